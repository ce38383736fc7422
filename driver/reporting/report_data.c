#include <inttypes.h>
#include <stdlib.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/text.h"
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
    double speed = 1000 * figure_of(result, FIGURE_KOPS);
    return (Fields){{
        {"weight", known_if(result->was_read, result->weight)},
        {"ops", known_if(result->was_read, (double)result->ops)},
        {"peak_payload", known_if(result->was_read, (double)result->peak_payload)},
        {"heap_size", known_if(valid, (double)measures->heap_size)},
        {"utilization", utilization_of(result)},
        {"ops_per_second", speed},
        {"speed_vs_libc", figure_of(result, FIGURE_VS_LIBC)},
        {"libc_ops_per_second", speed / figure_of(result, FIGURE_VS_LIBC)},
        {"floor_ops_per_second", speed / figure_of(result, FIGURE_VS_FLOOR)},
        {"utilization_ceiling", ceiling_of(result)},
        {"internal_fragmentation", internal_of(result, &measures->at_peak)},
        {"external_fragmentation", external_of(result, &measures->at_peak)},
        {"sbrk_calls", known_if(valid, (double)measures->sbrk_calls)},
        {"map_calls", known_if(valid, (double)measures->map_calls)},
        {"unmap_calls", known_if(valid, (double)measures->unmap_calls)},
        {"instructions_per_request", figure_of(result, FIGURE_INSTRUCTIONS)},
        {"speed_vs_floor", figure_of(result, FIGURE_VS_FLOOR)},
        {"speed_vs_baseline", figure_of(result, FIGURE_VS_BASELINE)},
    }};
}

static void put_number(FILE *out, double value, const char *unknown)
{
    if (!isfinite(value))
        fputs(unknown, out);
    else
        fprintf(out, value == floor(value) ? "%.0f" : "%.12g", value);
}

/* Each of these starts with the comma that separates it from the member before. */
static void json_number(FILE *out, const char *name, double value)
{
    fprintf(out, ", \"%s\": ", name);
    put_number(out, value, "null");
}

static void json_text(FILE *out, const char *name, const char *text)
{
    fprintf(out, ", \"%s\": ", name);
    put_json_text(out, text);
}

static void json_bool(FILE *out, const char *name, bool value)
{
    fprintf(out, ", \"%s\": %s", name, value ? "true" : "false");
}

static void json_strings(FILE *out, const char *name, const Strings *list)
{
    fprintf(out, ", \"%s\": ", name);
    put_json_strings(out, list);
}

/* Starts an object, and returns true, if it is known. Its first member is `first`. */
static bool json_object(FILE *out, const char *name, bool known, const char *first, double value)
{
    fprintf(out, known ? ", \"%s\": {\"%s\": " : ", \"%s\": ", name, first);
    put_number(out, known_if(known, value), "null");
    return known;
}

static double request_number(size_t op)
{
    return known_if(op != NO_OP, (double)op);
}

static const char *const stage_names[] = {"check", "recheck", "timing", "timing"};

static const char *const dependence_names[] = {
    [DEPENDS_ON_NOTHING_KNOWN] = "",        [DEPENDS_ON_PAYLOADS] = "payloads",
    [DEPENDS_ON_FRESH_HEAP] = "fresh_heap", [DEPENDS_ON_EARLIER_RUN] = "earlier_run",
    [DEPENDS_ON_OLD_HEAP] = "old_heap",
};

static void json_foreign_read(FILE *out, const Result *result)
{
    const ForeignRead *read = &result->foreign_read;
    if (!json_object(out, "foreign_read", read->source != DEPENDS_ON_NOTHING_KNOWN, "op",
                     (double)read->op))
        return;
    char *message = describe_foreign_read(result);
    json_number(out, "line", read->request.line);
    json_text(out, "request", read->request.text);
    json_text(out, "source", dependence_names[read->source]);
    fprintf(out, ", \"fillings\": [\"%s\", \"%s\"]", filling_name(FILLING_MIXED),
            filling_name(read->filling));
    json_text(out, "message", message);
    fputc('}', out);
    free(message);
}

static void json_cause(FILE *out, const Fault *fault)
{
    char *headline = new_string("%.*s", (int)strcspn(fault->message, "\n"), fault->message);
    json_number(out, "op", request_number(fault->op));
    json_text(out, "headline", headline);
    json_text(out, "cause_kind", fault_cause_name(fault));
    json_text(out, "build_with", fault_build_with(fault));
    free(headline);
}

static void json_edge_case(FILE *out, const EdgeCase *edge)
{
    const Fault *fault = &edge->fault;
    char *message = new_string("%s. %s", edge->rule, fault->message);
    fprintf(out, "{\"name\": \"%s\"", edge->name);
    json_text(out, "kind", fault_kind_name(fault->kind));
    json_text(out, "message", message);
    json_text(out, "rule", edge->rule);
    json_cause(out, fault);
    json_number(out, "refused", request_number(edge->refused));
    fputs(", \"requests\": [", out);
    for (const char *line = edge->requests; *line != '\0'; line = strchr(line, '\n') + 1)
        fprintf(out, "%s\"%.*s\"", line == edge->requests ? "" : ", ", (int)strcspn(line, "\n"),
                line);
    fputs("]}", out);
    free(message);
}

static void json_error(FILE *out, const Result *result)
{
    const Fault *fault = &result->fault;
    if (is_valid(result)) {
        json_number(out, "error", NAN);
        return;
    }
    fprintf(out, ", \"error\": {\"kind\": \"%s\"", fault_kind_name(fault->kind));
    json_number(out, "line", known_if(fault->line > 0, fault->line));
    json_text(out, "message", fault->message);
    json_cause(out, fault);
    json_text(out, "request", fault->request);
    json_text(out, "look_at", fault->advice);
    json_text(out, "stage", blames_allocator(fault) ? stage_names[result->stage] : "");
    json_text(out, "filling", blames_allocator(fault) ? filling_name(result->filling) : "");
    json_text(out, "depends_on", dependence_names[result->dependence]);
    json_number(out, "signal", known_if(result->signal != 0, result->signal));
    json_text(out, "function", result->place.function);
    json_text(out, "source_file", result->place.file);
    json_number(out, "source_line", known_if(result->place.line > 0, (double)result->place.line));
    fputs(", \"blocks\": [", out);
    for (size_t i = 0; i < fault->block_count; i++)
        fprintf(out, "%s{\"id\": %" PRIu64 ", \"line\": %" PRIu32 ", \"size\": %" PRIu64 "}",
                i > 0 ? ", " : "", fault->blocks[i].id, fault->blocks[i].line,
                fault->blocks[i].size);
    fputs("]}", out);
}

static void json_digest(FILE *out, const char *name, bool known, uint64_t digest)
{
    char digits[17] = "";
    if (known)
        snprintf(digits, sizeof digits, "%016" PRIx64, digest);
    json_text(out, name, digits);
}

static void json_last_growth(FILE *out, const Result *result)
{
    const Split *split = &result->measures.at_growth;
    if (!json_object(out, "last_growth", is_valid(result), "op", request_number(split->op)))
        return;
    json_number(out, "line", known_if(result->last_growth.line > 0, result->last_growth.line));
    json_text(out, "request", result->last_growth.text);
    json_number(out, "payload", (double)split->payload);
    json_number(out, "internal_fragmentation", internal_of(result, split));
    json_number(out, "external_fragmentation", external_of(result, split));
    fputc('}', out);
}

static void json_latency(FILE *out, const char *name, const Result *result, const Latency *latency,
                         const RequestName *slowest)
{
    if (!json_object(out, name, is_valid(result) && latency->max > 0, "median", latency->median))
        return;
    json_number(out, "p99", latency->p99);
    json_number(out, "p999", latency->p999);
    json_number(out, "max", latency->max);
    json_number(out, "max_op", (double)latency->max_op);
    json_number(out, "max_line", slowest->line);
    json_text(out, "max_request", slowest->text);
    fputc('}', out);
}

static void json_trace(FILE *out, const Result *result, const Course *course)
{
    fputs("{\"name\": ", out);
    put_json_string(out, result->name);
    json_text(out, "path", result->path);
    json_bool(out, "valid", is_valid(result));
    Fields fields = fields_of(result);
    for (size_t i = 0; i < FIELD_COUNT; i++)
        json_number(out, fields.at[i].name, fields.at[i].value);
    json_number(out, "scored_speed", figure_of(result, course->speed_measure->figure));
    json_number(out, "utilization_points_lost", result->utilization_loss);
    json_number(out, "speed_points_lost", result->speed_loss);
    json_bool(out, "realloc_stood_in", result->realloc_stood_in);
    json_digest(out, "placement_digest", is_valid(result), result->digest);
    json_digest(out, "trace_digest", result->was_read, result->trace_digest);
    json_foreign_read(out, result);
    json_number(out, "timed_heap_size",
                known_if(is_valid(result) && result->timed_heap > 0, (double)result->timed_heap));
    json_last_growth(out, result);
    json_latency(out, "latency_ns", result, &result->measures.latency, &result->slowest);
    json_latency(out, "libc_latency_ns", result, &result->measures.system_latency,
                 &result->system_slowest);
    json_error(out, result);
    fputc('}', out);
}

void report_trace_json(FILE *out, const Result *result, const Course *course)
{
    json_trace(out, result, course);
    fputc('\n', out);
}

static void json_parts(FILE *out, Points points)
{
    json_number(out, "utilization_points", points.utilization);
    json_number(out, "speed_points", points.speed);
    json_number(out, "correctness_points", points.correctness);
}

void report_points(FILE *out, const Options *options)
{
    for (size_t i = 0; i < options->supposed_count; i++) {
        Points points = points_for(&options->course, options->supposed[i]);
        fputs(i == 0 ? "[{\"score\": " : ",\n {\"score\": ", out);
        put_number(out, points.total, "null");
        json_parts(out, points);
        fputc('}', out);
    }
    fputs("]\n", out);
}

static double speed_by(const Report *report, const SpeedMeasure *measure)
{
    return mean_speed(report->results, report->count, measure->figure, measure->mean);
}

static void json_traces(FILE *out, const Result *results, size_t count, const Course *course)
{
    fputc('[', out);
    for (size_t i = 0; i < count; i++) {
        fputs(i > 0 ? ",\n  " : "\n  ", out);
        json_trace(out, &results[i], course);
    }
    fputc(']', out);
}

static void json_traces_and_summary(FILE *out, const Report *report)
{
    fputs("\"traces\": ", out);
    json_traces(out, report->results, report->count, &report->options->course);
    fputs(",\n \"summary\": ", out);
    const Summary *summary = &report->summary;
    double speed = 1000 * summary->figures[FIGURE_KOPS];
    fprintf(out, "{\"valid\": %s",
            report->breaches.kinds.count == 0 && summary->valid == report->count &&
                    !summary->fails_edge_cases
                ? "true"
                : "false");
    json_number(out, "utilization", summary->utilization);
    json_number(out, "ops_per_second", speed);
    json_number(out, "speed_vs_libc", summary->figures[FIGURE_VS_LIBC]);
    json_number(out, "libc_ops_per_second", speed / summary->figures[FIGURE_VS_LIBC]);
    json_number(out, "floor_ops_per_second", speed / summary->figures[FIGURE_VS_FLOOR]);
    json_number(out, "speed_vs_floor", summary->figures[FIGURE_VS_FLOOR]);
    json_number(out, "instructions_per_request", summary->figures[FIGURE_INSTRUCTIONS]);
    json_number(out, "speed_vs_baseline", summary->figures[FIGURE_VS_BASELINE]);
    json_bool(out, "timing_disturbed", summary->timing_disturbed);
    json_number(out, "scored_speed", summary->scored_speed);
    json_number(out, "total_kops", speed_by(report, measure_named("total_kops")));
    for (const SpeedMeasure *measure = speed_measures; measure->name != NULL; measure++) {
        fprintf(out, "%s\"%s\": ", measure == speed_measures ? ", \"speeds\": {" : ", ",
                measure->name);
        put_number(out, speed_by(report, measure), "null");
    }
    fputc('}', out);
    json_number(out, "score", summary->points.total);
    json_parts(out, summary->points);
    json_number(out, "penalty_points", summary->points.penalty);
    json_number(out, "checkpoint_score", summary->checkpoint.total);
    json_text(out, "score_note", report->options->course.score_note);
    json_number(out, "max_score", summary->max_score);
    fputc('}', out);
}

void report_json(FILE *out, const Report *report)
{
    fprintf(out, "{\"format\": %d", JSON_FORMAT);
    json_text(out, "version", MALLOCLAB_VERSION);
    json_text(out, "allocator", allocator.name);
    json_text(out, "file", allocator.file);
    fputs(", \"policy\": {", out);
    for (const KnobSetting *setting = allocator.policy; setting->knob != NULL; setting++)
        fprintf(out, "%s\"%s\": \"%s\"", setting == allocator.policy ? "" : ", ", setting->knob,
                setting->value);
    fputc('}', out);
    json_number(out, "alignment", (double)allocator.alignment);
    json_text(out, "speed_measure", report->options->course.speed_measure->name);
    json_text(out, "system_malloc", system_malloc_name());
    json_bool(out, "system_malloc_is_glibc", system_malloc_is_glibc());
    json_bool(out, "touch", report->options->touch);
    json_strings(out, "rule_breaches", &report->breaches.sentences);
    json_strings(out, "rule_breach_kinds", &report->breaches.kinds);
    fputs(",\n \"edge_cases\": [", out);
    for (size_t i = 0; i < report->edge_cases.count; i++) {
        fputs(i > 0 ? ",\n  " : "", out);
        json_edge_case(out, &report->edge_cases.failed[i]);
    }
    fputc(']', out);
    json_strings(out, "warnings", &report->warnings);
    fputs(", \"large_traces\": ", out);
    json_traces(out, report->large, report->large_count, &report->options->course);
    fputs(report->course_verdict != NULL ? ", \"course_verdict\": {" : ", \"course_verdict\": null",
          out);
    if (report->course_verdict != NULL) {
        json_traces_and_summary(out, report->course_verdict);
        fputc('}', out);
    }
    fputs(",\n ", out);
    json_traces_and_summary(out, report);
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
