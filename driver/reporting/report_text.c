#include <inttypes.h>
#include <stdlib.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/base/text.h"
#include "driver/timing/peers.h"
#include "report.h"
#include "table.h"

void report_heading(FILE *out)
{
    fputs("Allocator: ", out);
    put_visible(out, allocator.name);
    fprintf(out, ", %zu-byte alignment, from ", allocator.alignment);
    put_visible(out, allocator.file);
    fputc('\n', out);
    for (const KnobSetting *setting = allocator.policy; setting->knob != NULL; setting++)
        fprintf(out, "%s %s=%s%s", setting == allocator.policy ? "Policy:" : "", setting->knob,
                setting->value, setting[1].knob == NULL ? "\n" : "");
    fputc('\n', out);
}

void report_trace_text(FILE *out, const Result *result)
{
    put_visible(out, result->name);
    if (is_valid(result))
        fprintf(out, ": valid, utilization %.1f%%\n", 100 * utilization_of(result));
    else
        fputs(blames_allocator(&result->fault) ? ": NOT valid\n" : ": not run\n", out);
}

/* ---- Tables ---- */

static const char *verdict(const Result *result)
{
    return is_valid(result) ? "yes" : blames_allocator(&result->fault) ? "NO" : "not run";
}

static const char *counts_for(const Result *result)
{
    static const char *const names[] = {"-", "both", "util", "speed"};
    return result->was_read ? names[result->weight] : "-";
}

typedef struct {
    const char *heading;
    Figure figure;
    int decimals;
    bool of_peer; /* the peer's own speed, in place of the ratio to it */
} SpeedColumn;

/* A longer table for people has no rows for failed traces, which would hold only dashes. */
enum { SHORT_TABLE_ROWS = 10, SPEED_COLUMNS_MAX = 4 + FIGURE_KINDS };

/* Scripts count the columns of -T, so it has the same first three whatever was measured. */
static size_t choose_speed_columns(const Options *options, SpeedColumn *columns)
{
    size_t count = 0;
    if (!options->check_only || options->tabs) {
        columns[count++] = (SpeedColumn){"Kops/s", FIGURE_KOPS, 0, false};
        columns[count++] = (SpeedColumn){"libc Kops/s", FIGURE_VS_LIBC, 0, true};
        columns[count++] = (SpeedColumn){"vs libc", FIGURE_VS_LIBC, 2, false};
    }
    const SpeedMeasure *scored = options->course.speed_measure;
    if (!options->check_only && !options->tabs) {
        if (options->time_floor) {
            columns[count++] = (SpeedColumn){"floor Kops/s", FIGURE_VS_FLOOR, 0, true};
            columns[count++] = (SpeedColumn){"vs floor", FIGURE_VS_FLOOR, 4, false};
        }
        bool is_shown = scored->figure == FIGURE_INSTRUCTIONS;
        for (size_t i = 0; i < count; i++)
            is_shown |= columns[i].figure == scored->figure;
        if (!is_shown)
            columns[count++] =
                (SpeedColumn){scored->label, scored->figure, scored->decimals, false};
    }
    if (options->count_instructions)
        columns[count++] = (SpeedColumn){"instructions", FIGURE_INSTRUCTIONS, 1, false};
    return count;
}

static void add_speed(Table *table, SpeedColumn column, double value, double kops)
{
    bool is_tiny = column.decimals == 2 && value < 0.1;
    table_number(table, column.of_peer ? kops / value : value, is_tiny ? 4 : column.decimals, "");
}

static void print_main_table(FILE *out, const Report *report)
{
    const Summary *summary = &report->summary;
    SpeedColumn columns[SPEED_COLUMNS_MAX];
    size_t column_count = choose_speed_columns(report->options, columns);
    Table table =
        table_with((const char *[]){"trace", "valid", "scored", "util U_k", "requests", NULL});
    for (size_t i = 0; i < column_count; i++, table.columns++)
        table_text(&table, columns[i].heading);

    bool hides_failed_rows = report->count > SHORT_TABLE_ROWS && !report->options->tabs &&
                             !shows_every_fault(report->options);
    double requests = 0;
    for (const Result *result = report->results; result < report->results + report->count;
         result++) {
        requests += (double)result->ops;
        if (blames_allocator(&result->fault) && hides_failed_rows)
            continue;
        table_text(&table, result->name);
        table_text(&table, verdict(result));
        table_text(&table, counts_for(result));
        table_number(&table, 100 * utilization_of(result), 1, "%");
        table_number(&table, result->was_read ? (double)result->ops : NAN, 0, "");
        for (size_t i = 0; i < column_count; i++)
            add_speed(&table, columns[i], figure_of(result, columns[i].figure),
                      figure_of(result, FIGURE_KOPS));
    }
    table_text(&table, "summary");
    strings_take(&table.cells, new_string("%zu/%zu", summary->valid, report->count));
    table_text(&table, "");
    table_number(&table, 100 * summary->utilization, 1, "%");
    table_number(&table, requests, 0, "");
    for (size_t i = 0; i < column_count; i++)
        add_speed(&table, columns[i], summary->figures[columns[i].figure],
                  summary->figures[FIGURE_KOPS]);
    table_print(&table, out, report->options->tabs);
    fputc('\n', out);
}

static void print_system_table(FILE *out, const Report *report)
{
    fputs("Results for libc malloc (", out);
    put_visible(out, system_malloc_name());
    fputs("):\n", out);
    Table table = table_with((const char *[]){"trace", "requests", "seconds", "Kops/s", NULL});
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        table_text(&table, result->name);
        table_number(&table, result->was_read ? (double)result->ops : NAN, 0, "");
        double kops = figure_of(result, FIGURE_KOPS) / figure_of(result, FIGURE_VS_LIBC);
        table_number(&table, (double)result->ops / 1000 / kops, 6, "");
        table_number(&table, kops, 0, "");
    }
    table_print(&table, out, report->options->tabs);
    fputc('\n', out);
}

static void add_split(Table *table, const Result *result, const Split *split)
{
    double heap = (double)result->measures.heap_size;
    table_number(table, heap > 0 ? 100 * (double)split->payload / heap : 0, 1, "%");
    table_number(table, 100 * internal_of(result, split) / heap, 1, "%");
    table_number(table, 100 * external_of(result, split) / heap, 1, "%");
}

static void add_request(Table *table, const RequestName *name)
{
    table_number(table, name->line > 0 ? (double)name->line : NAN, 0, "");
    table_text(table, name->line > 0 ? name->text : "mm_init");
}

/* The tables of -V are about the traces that cost points, unless all are asked for. */
static bool is_shown(const Report *report, const Result *result)
{
    if (!is_valid(result))
        return false;
    if (report->options->verbosity >= 3 || report->options->tabs || report->count <= COSTLY_TRACES)
        return true;
    const Result *costly[COSTLY_TRACES];
    for (size_t i = find_costly_traces(report, costly); i > 0; i--)
        if (costly[i - 1] == result)
            return true;
    return false;
}

static size_t count_shown(const Report *report)
{
    size_t count = 0;
    for (size_t i = 0; i < report->count; i++)
        count += is_shown(report, &report->results[i]);
    return count;
}

static void print_heap_table(FILE *out, const Report *report)
{
    fputs("Where the heap went at its peak (payload, internal and external fragmentation), and "
          "calls to memlib:\n",
          out);
    Table table = table_with((const char *[]){"trace", "heap bytes", "payload", "internal",
                                              "external", "sbrk", "map", "unmap", NULL});
    bool all_split = true;
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        const Measures *measures = &result->measures;
        if (!is_shown(report, result))
            continue;
        all_split = all_split && measures->at_peak.has_internal;
        table_text(&table, result->name);
        table_number(&table, (double)measures->heap_size, 0, "");
        add_split(&table, result, &measures->at_peak);
        table_number(&table, (double)measures->sbrk_calls, 0, "");
        table_number(&table, (double)measures->map_calls, 0, "");
        table_number(&table, (double)measures->unmap_calls, 0, "");
    }
    table_print(&table, out, report->options->tabs);
    if (allocator.walk == NULL && !all_split)
        fputs("Telling internal from external fragmentation needs mm_walk; see mm.h.\n", out);
    fputc('\n', out);
}

static void print_growth_table(FILE *out, const Report *report)
{
    fputs("The same just after the request that last made the heap grow, which decided its size:\n",
          out);
    Table table = table_with(
        (const char *[]){"trace", "payload", "internal", "external", "line", "request", NULL});
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        if (!is_shown(report, result))
            continue;
        table_text(&table, result->name);
        add_split(&table, result, &result->measures.at_growth);
        add_request(&table, &result->last_growth);
    }
    table_print(&table, out, report->options->tabs);
    if (count_shown(report) < report->summary.valid)
        fputs("These are the traces that cost the most points; `-v 3` shows all.\n", out);
    fputc('\n', out);
}

static void print_latency_table(FILE *out, const Report *report, bool of_system)
{
    fprintf(out, "Nanoseconds for one request%s:\n", of_system ? " of libc malloc" : "");
    Table table = table_with(
        (const char *[]){"trace", "median", "99%", "99.9%", "worst", "line", "request", NULL});
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        const Latency *latency =
            of_system ? &result->measures.system_latency : &result->measures.latency;
        if (!is_valid(result) || latency->max == 0)
            continue;
        table_text(&table, result->name);
        table_number(&table, latency->median, 1, "");
        table_number(&table, latency->p99, 1, "");
        table_number(&table, latency->p999, 1, "");
        table_number(&table, latency->max, 1, "");
        add_request(&table, of_system ? &result->system_slowest : &result->slowest);
    }
    table_print(&table, out, report->options->tabs);
    fputc('\n', out);
}

/* ---- The score ---- */

static double or_zero(double value)
{
    return isnan(value) ? 0 : value;
}

/* The parts are rounded so that the line adds up. Scripts match its start, so others come last. */
static void print_score(FILE *out, const char *title, Points points, double max, const char *note)
{
    double space = round(points.utilization);
    double both = round(points.utilization + points.speed);
    double all = round(points.total + points.penalty);
    fprintf(out, "%s = %.0f (util) + %.0f (thru)", title, space, both - space);
    if (points.correctness > 0)
        fprintf(out, " + %.0f (valid)", all - both);
    if (points.penalty > 0)
        fprintf(out, " - %.0f (penalty)", all - round(points.total));
    fprintf(out, " = %.0f/%g%s", round(points.total), max, *note != '\0' ? "  (" : "");
    put_visible(out, note);
    fputs(*note != '\0' ? ")\n" : "\n", out);
}

static void print_course_verdict(FILE *out, const Summary *summary)
{
    fprintf(out,
            "That is a real bug, but your course's driver does not check for it. It would pass "
            "every trace,\nwith a utilization of %.1f%%",
            100 * summary->utilization);
    fputs(isnan(summary->points.total) ? ".\n" : ":\n", out);
    if (!isnan(summary->points.total))
        print_score(out, "  Its score", summary->points, summary->max_score, "");
}

static void print_fault_counts(FILE *out, const Report *report)
{
    size_t counts[FAULT_KINDS] = {0};
    for (size_t i = 0; i < report->count; i++)
        counts[report->results[i].fault.kind] += blames_allocator(&report->results[i].fault);
    fprintf(out, "The allocator failed on %zu of %zu traces", report->summary.failed,
            report->count);
    const char *separator = ":";
    for (FaultKind kind = 0; kind < FAULT_KINDS && report->count > 1; kind++) {
        if (counts[kind] > 0) {
            fprintf(out, "%s %s on %zu", separator, fault_kind_name(kind), counts[kind]);
            separator = ",";
        }
    }
    fputs(report->summary.failed > 1 && !shows_every_fault(report->options)
              ? ". `-v 3` shows each.\n"
              : ".\n",
          out);
}

void report_text(FILE *out, const Report *report)
{
    const Options *options = report->options;
    const Summary *summary = &report->summary;
    if (options->system_table && report->count > 0)
        print_system_table(out, report);
    if (options->verbosity >= 2 && count_shown(report) > 0) {
        print_heap_table(out, report);
        print_growth_table(out, report);
    }
    if (options->latency && !options->quick_latency && options->system_table && summary->valid > 0)
        print_latency_table(out, report, true);
    if (options->latency && summary->valid > 0)
        print_latency_table(out, report, false);
    if ((options->verbosity >= 1 || options->tabs) && report->count > 0)
        print_main_table(out, report);
    if (options->verbosity >= 2 && !options->tabs)
        report_costly_traces(out, report);

    fflush(out); /* on a terminal, the warnings belong beside the score */
    report_warnings(stderr, report);
    if (options->touch && !isnan(summary->figures[FIGURE_KOPS]))
        fputs("With --touch, the speeds and the score include writing and reading the payloads.\n",
              out);
    if (summary->not_run > 0)
        fprintf(out, "%zu of %zu traces could not be run, and are left out.\n", summary->not_run,
                report->count);
    if (summary->failed > 0)
        print_fault_counts(out, report);
    if (report->course_verdict != NULL)
        print_course_verdict(out, &report->course_verdict->summary);
    if (report->large_count > 0 && is_valid(&report->large[report->large_count - 1]))
        fprintf(out, "Large sizes pass. They were scaled down to blocks of %d to %d GiB.\n",
                (int)(LARGE_BLOCK_BYTES >> 30), (int)(4 * LARGE_BLOCK_BYTES >> 30));
    if (summary->fails_edge_cases)
        fputs("The allocator failed on the edge cases, which this course requires.\n", out);
    if (summary->timing_disturbed)
        fputs("Other programs disturbed the timing, so the speed points may be wrong. Run it again "
              "when the machine is less busy.\n",
              out);
    if (!isnan(summary->points.total)) {
        if (summary->max_checkpoint > 0)
            print_score(out, "Checkpoint", summary->checkpoint, summary->max_checkpoint, "");
        print_score(out, "Perf index", summary->points, summary->max_score,
                    options->course.score_note);
    } else if (summary->withheld) {
        fputs("There is no score, because the system kept a trace of the course from running.\n",
              out);
    } else if (summary->failed == 0 && !summary->fails_edge_cases && summary->valid > 0) {
        fprintf(out, "Correct. There is no score, because %s.\n",
                options->check_only ? "-c does no timing"
                                    : "the system had no memory to time the other allocators");
    }
}

void report_closing_lines(FILE *out, const Report *report)
{
    const Summary *summary = &report->summary;
    if (report->options->grade_lines)
        fprintf(out, "correct:%zu\nperfidx:%.0f\n", summary->valid,
                round(or_zero(summary->points.total)));
    if (report->options->autolab_line) {
        fputs("{\"scores\": {", out);
        /* Autolab puts quotes around every `word:` before it parses the line. */
        put_json_escaping(out, report->options->course.autolab_problem, ":");
        if (summary->withheld ||
            summary->timing_disturbed) { /* Autolab takes anything but a null for a mark of 0 */
            fputs(": null}, \"scoreboard\": []}\n", out);
            return;
        }
        fprintf(out, ": %.1f}, \"scoreboard\": [%.1f, %.1f, %.0f]}\n",
                or_zero(summary->points.total), or_zero(summary->points.total),
                100 * or_zero(summary->utilization), or_zero(summary->figures[FIGURE_KOPS]));
    }
}
