#include "driver/checking/payload.h"
#include "driver/timing/peers.h"
#include "report.h"

/* Goes up only if a field changes its meaning. New fields may come at any time. */
#define JSON_FORMAT 1

typedef struct {
    const char *name;
    double value; /* NAN: null in JSON, and empty in CSV */
} Field;

/* Scripts count the CSV's columns, so newer ones come after the error's. */
enum { FIELD_COUNT = 18, FIELDS_BEFORE_ERROR = 16 };

typedef struct {
    Field at[FIELD_COUNT];
} Fields;

static double known_if(bool known, double value)
{
    return known ? value : NAN;
}

/* A trace's numbers, in the order of the CSV's columns. */
static Fields fields_of(const Result *result)
{
    const Measures *measures = &result->measures;
    bool valid = is_valid(result);
    double speed = 1000 * result->figures[FIGURE_KOPS];
    return (Fields){{
        {"weight", known_if(result->was_read, result->weight)},
        {"ops", known_if(result->was_read, (double)result->ops)},
        {"peak_payload", known_if(result->was_read, (double)result->peak_payload)},
        {"heap_size", known_if(valid, (double)measures->heap_size)},
        {"utilization", result->utilization},
        {"ops_per_second", speed},
        {"speed_vs_libc", result->figures[FIGURE_VS_LIBC]},
        {"libc_ops_per_second", speed / result->figures[FIGURE_VS_LIBC]},
        {"floor_ops_per_second", speed / result->figures[FIGURE_VS_FLOOR]},
        {"utilization_ceiling", result->ceiling},
        {"internal_fragmentation", internal_of(result, &measures->at_peak)},
        {"external_fragmentation", external_of(result, &measures->at_peak)},
        {"sbrk_calls", known_if(valid, (double)measures->first.sbrk_calls)},
        {"map_calls", known_if(valid, (double)measures->first.map_calls)},
        {"unmap_calls", known_if(valid, (double)measures->first.unmap_calls)},
        {"instructions_per_request", result->figures[FIGURE_INSTRUCTIONS]},
        {"speed_vs_floor", result->figures[FIGURE_VS_FLOOR]},
        {"speed_vs_baseline", result->figures[FIGURE_VS_BASELINE]},
    }};
}

static void put_number(FILE *out, double value, const char *unknown)
{
    if (!isfinite(value))
        fputs(unknown, out);
    else
        fprintf(out, value == floor(value) ? "%.0f" : "%.12g", value);
}

typedef struct {
    FILE *out;
    const char *separator; /* before the next member */
} Json;

/* Starts a member, or with no name an element of a list. */
static FILE *member(Json *json, const char *name)
{
    fprintf(json->out, name != NULL ? "%s\"%s\": " : "%s", json->separator, name);
    json->separator = ", ";
    return json->out;
}

static void json_number(Json *json, const char *name, double value)
{
    put_number(member(json, name), value, "null");
}

static void json_text(Json *json, const char *name, const char *text)
{
    put_json_text(member(json, name), text);
}

static void json_bool(Json *json, const char *name, bool value)
{
    fputs(value ? "true" : "false", member(json, name));
}

/* Opens an object or a list and returns true, if it is known. Otherwise it is null. */
static bool json_open(Json *json, const char *name, const char *bracket, bool known)
{
    fputs(known ? bracket : "null", member(json, name));
    json->separator = known ? "" : ", ";
    return known;
}

static void json_close(Json *json, const char *bracket)
{
    fputs(bracket, json->out);
    json->separator = ", ";
}

static double request_number(size_t op)
{
    return known_if(op != NO_OP, (double)op);
}

static const char *const stage_names[] = {"check", "recheck", "timing", "timing"};

static void json_request(Json *json, const RequestName *request)
{
    json_number(json, "op", request_number(request->op));
    json_number(json, "line", known_if(request->line > 0, request->line));
    json_text(json, "request", request->text);
}

static void json_foreign_read(Json *json, const ForeignRead *read)
{
    if (!json_open(json, "foreign_read", "{", read->source != NULL))
        return;
    json_request(json, &read->request);
    json_text(json, "source", read->source->name);
    fprintf(member(json, "fillings"), "[\"mixed\", \"%s\"]", filling_name(read->filling));
    json_text(json, "message", read->message);
    json_close(json, "}");
}

/* What an edge case and a trace's error share. `rule` goes before the message. */
static void json_fault(Json *json, const Fault *fault, const char *rule)
{
    char *message = new_string("%s%s%s", rule, *rule != '\0' ? ". " : "", fault->message);
    char *headline = new_string("%.*s", (int)strcspn(fault->message, "\n"), fault->message);
    json_text(json, "kind", fault_kind_name(fault->kind));
    json_text(json, "cause_kind", fault_cause_name(fault));
    json_number(json, "op", request_number(fault->op));
    json_text(json, "message", message);
    json_text(json, "headline", headline);
    json_text(json, "build_with", fault_build_with(fault));
    free(message);
    free(headline);
}

static void json_edge_case(Json *json, const EdgeCase *edge)
{
    json_open(json, NULL, "{", true);
    json_text(json, "name", edge->name);
    json_text(json, "rule", edge->rule);
    json_fault(json, &edge->fault, edge->rule);
    json_number(json, "refused", request_number(edge->refused));
    json_open(json, "requests", "[", true);
    for (const char *line = edge->requests; *line != '\0'; line = strchr(line, '\n') + 1)
        fprintf(member(json, NULL), "\"%.*s\"", (int)strcspn(line, "\n"), line);
    json_close(json, "]}");
}

static void json_error(Json *json, const Result *result)
{
    const Fault *fault = &result->fault;
    if (!json_open(json, "error", "{", !is_valid(result)))
        return;
    json_fault(json, fault, "");
    json_number(json, "line", known_if(fault->line > 0, fault->line));
    json_text(json, "request", fault->request);
    json_text(json, "look_at", fault->advice);
    json_text(json, "stage", blames_allocator(fault) ? stage_names[result->stage] : "");
    json_text(json, "filling", blames_allocator(fault) ? filling_name(result->filling) : "");
    json_text(json, "depends_on", result->dependence != NULL ? result->dependence->name : "");
    json_number(json, "signal", known_if(result->signal != 0, result->signal));
    json_text(json, "function", result->place.function);
    json_text(json, "source_file", result->place.file);
    json_number(json, "source_line", known_if(result->place.line > 0, (double)result->place.line));
    json_open(json, "blocks", "[", true);
    for (const FaultBlock *block = fault->blocks; block < fault->blocks + fault->block_count;
         block++)
        fprintf(member(json, NULL),
                "{\"id\": %" PRIu64 ", \"line\": %" PRIu32 ", \"size\": %" PRIu64 "}", block->id,
                block->line, block->size);
    json_close(json, "]}");
}

static void json_digest(Json *json, const char *name, bool known, uint64_t digest)
{
    fprintf(member(json, name), known ? "\"%016" PRIx64 "\"" : "null", digest);
}

static void json_last_growth(Json *json, const Result *result)
{
    const Split *split = &result->measures.at_growth;
    if (!json_open(json, "last_growth", "{", is_valid(result)))
        return;
    json_request(json, &result->last_growth);
    json_number(json, "payload", (double)split->payload);
    json_number(json, "internal_fragmentation", internal_of(result, split));
    json_number(json, "external_fragmentation", external_of(result, split));
    json_close(json, "}");
}

static void json_latency(Json *json, const char *name, const Result *result, bool of_system)
{
    Latency latency = of_system ? result->measures.system_latency : result->measures.latency;
    const RequestName *slowest = of_system ? &result->system_slowest : &result->slowest;
    if (!json_open(json, name, "{", is_valid(result) && latency.max > 0))
        return;
    json_number(json, "median", latency.median);
    json_number(json, "p99", latency.p99);
    json_number(json, "p999", latency.p999);
    json_number(json, "max", latency.max);
    json_number(json, "max_op", (double)latency.max_op);
    json_number(json, "max_line", slowest->line);
    json_text(json, "max_request", slowest->text);
    json_close(json, "}");
}

static void json_trace(Json *json, const Result *result, const Course *course)
{
    json_open(json, NULL, "{", true);
    put_json_string(member(json, "name"), result->name);
    json_text(json, "path", result->path);
    json_bool(json, "valid", is_valid(result));
    Fields fields = fields_of(result);
    for (size_t i = 0; i < FIELD_COUNT; i++)
        json_number(json, fields.at[i].name, fields.at[i].value);
    json_number(json, "scored_speed", result->figures[course->speed_measure->figure]);
    json_number(json, "utilization_points_lost", result->utilization_loss);
    json_number(json, "speed_points_lost", result->speed_loss);
    json_bool(json, "realloc_stood_in", result->realloc_stood_in);
    json_digest(json, "placement_digest", is_valid(result), result->digest);
    json_digest(json, "trace_digest", result->was_read, result->trace_digest);
    json_foreign_read(json, &result->foreign_read);
    json_number(json, "timed_heap_size",
                known_if(is_valid(result) && result->timed_heap > 0, (double)result->timed_heap));
    json_last_growth(json, result);
    json_latency(json, "latency_ns", result, false);
    json_latency(json, "libc_latency_ns", result, true);
    json_error(json, result);
    json_close(json, "}");
}

void report_trace_json(FILE *out, const Result *result, const Course *course)
{
    json_trace(&(Json){out, ""}, result, course);
    fputc('\n', out);
}

static void json_points(Json *json, Points points)
{
    json_number(json, "score", points.total);
    json_number(json, "utilization_points", points.utilization);
    json_number(json, "speed_points", points.speed);
    json_number(json, "correctness_points", points.correctness);
}

void report_points(FILE *out, const Options *options)
{
    Json json = {out, "["};
    for (size_t i = 0; i < options->supposed_count; i++, json.separator = ",\n ") {
        json_open(&json, NULL, "{", true);
        json_points(&json, points_for(&options->course, options->supposed[i]));
        json_close(&json, "}");
    }
    fputs("]\n", out);
}

void report_measures(FILE *out)
{
    static const char *const means[] = {"geometric", "harmonic", "total"};
    for (const SpeedMeasure *measure = speed_measures; measure->name != NULL; measure++)
        fprintf(out,
                "%s{\"name\": \"%s\", \"label\": \"%s\", \"decimals\": %d, \"meaning\": \"%s\", "
                "\"mean\": \"%s\", \"typical\": %g, \"lower_is_better\": %s, \"is_timed\": %s}",
                measure == speed_measures ? "[" : ",\n ", measure->name, measure->label,
                measure->decimals, measure->meaning, means[measure->mean], measure->typical,
                lower_is_better(measure) ? "true" : "false",
                measure->figure != FIGURE_INSTRUCTIONS ? "true" : "false");
    fputs("]\n", out);
}

/* Each is on a line of its own. */
static void json_traces(Json *json, const char *name, const Result *results, size_t count,
                        const Course *course)
{
    json->separator = *json->separator != '\0' ? ",\n " : "";
    json_open(json, name, "[", true);
    for (size_t i = 0; i < count; i++) {
        json->separator = i > 0 ? ",\n  " : "\n  ";
        json_trace(json, &results[i], course);
    }
    json_close(json, "]");
}

static void json_summary(Json *json, const Report *report)
{
    const Summary *summary = &report->summary;
    const double *figures = summary->figures;
    json->separator = ",\n ";
    json_open(json, "summary", "{", true);
    json_bool(json, "valid",
              report->breaches.kinds.count == 0 && summary->valid == report->count &&
                  !summary->fails_edge_cases);
    json_number(json, "utilization", summary->utilization);
    json_number(json, "ops_per_second", 1000 * figures[FIGURE_KOPS]);
    json_number(json, "speed_vs_baseline", figures[FIGURE_VS_BASELINE]);
    json_number(json, "speed_vs_libc", figures[FIGURE_VS_LIBC]);
    json_number(json, "libc_ops_per_second", 1000 * figures[FIGURE_KOPS] / figures[FIGURE_VS_LIBC]);
    json_number(json, "speed_vs_floor", figures[FIGURE_VS_FLOOR]);
    json_number(json, "floor_ops_per_second",
                1000 * figures[FIGURE_KOPS] / figures[FIGURE_VS_FLOOR]);
    json_number(json, "instructions_per_request", figures[FIGURE_INSTRUCTIONS]);
    json_number(json, "total_kops", mean_speed(report, FIGURE_KOPS, MEAN_TOTAL));
    json_number(json, "scored_speed", summary->scored_speed);
    json_open(json, "speeds", "{", true);
    for (const SpeedMeasure *each = speed_measures; each->name != NULL; each++)
        json_number(json, each->name, mean_speed(report, each->figure, each->mean));
    json_close(json, "}");
    json_bool(json, "timing_disturbed", summary->timing_disturbed);
    json_points(json, summary->points);
    json_number(json, "penalty_points", summary->points.penalty);
    json_number(json, "max_score", summary->max_score);
    json_number(json, "checkpoint_score", summary->checkpoint.total);
    json_text(json, "score_note", report->options->course.score_note);
    json_close(json, "}");
}

void report_json(FILE *out, const Report *report)
{
    const Course *course = &report->options->course;
    Json *json = &(Json){out, "{"};
    json_number(json, "format", JSON_FORMAT);
    json_text(json, "version", MALLOCLAB_VERSION);
    json_text(json, "allocator", allocator.name);
    json_text(json, "file", allocator.file);
    json_open(json, "policy", "{", true);
    for (const KnobSetting *setting = allocator.policy; setting->knob != NULL; setting++)
        put_json_string(member(json, setting->knob), setting->value);
    json_close(json, "}");
    json_number(json, "alignment", (double)allocator.alignment);
    json_text(json, "speed_measure", course->speed_measure->name);
    json_text(json, "system_malloc", system_malloc_name());
    json_bool(json, "system_malloc_is_glibc", system_malloc_is_glibc());
    json_bool(json, "touch", report->options->touch);
    put_json_strings(member(json, "rule_breaches"), &report->breaches.sentences);
    put_json_strings(member(json, "rule_breach_kinds"), &report->breaches.kinds);
    put_json_strings(member(json, "warnings"), &report->warnings);
    json_open(json, "edge_cases", "[", true);
    for (size_t i = 0; i < report->edge_cases.count; i++)
        json_edge_case(json, &report->edge_cases.failed[i]);
    json_close(json, "]");
    json_traces(json, "large_traces", report->large, report->large_count, course);
    if (json_open(json, "course_verdict", "{", report->course_verdict != NULL)) {
        json_traces(json, "traces", report->course_verdict->results, report->count, course);
        json_summary(json, report->course_verdict);
        json_close(json, "}");
    }
    json_traces(json, "traces", report->results, report->count, course);
    json_summary(json, report);
    fputs("}\n", out);
}

void report_csv(FILE *out, const Report *report)
{
    Fields fields = fields_of(&(Result){0});
    fputs("name,valid", out);
    for (size_t i = 0; i < FIELD_COUNT; i++)
        fprintf(out, "%s,%s", i == FIELDS_BEFORE_ERROR ? ",error" : "", fields.at[i].name);
    fputc('\n', out);

    for (size_t row = 0; row < report->count; row++) {
        const Result *result = &report->results[row];
        put_csv_cell(out, result->name);
        fputs(is_valid(result) ? ",true" : ",false", out);
        fields = fields_of(result);
        for (size_t i = 0; i < FIELD_COUNT; i++) {
            if (i == FIELDS_BEFORE_ERROR)
                fprintf(out, ",%s", is_valid(result) ? "" : fault_kind_name(result->fault.kind));
            fputc(',', out);
            put_number(out, fields.at[i].value, "");
        }
        fputc('\n', out);
    }
}
