#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/base/text.h"
#include "driver/timing/timing.h"
#include "report.h"
#include "table.h"

void report_heading(FILE *out)
{
    fputs("Allocator: ", out);
    put_visible(out, allocator.name);
    fprintf(out, ", %zu-byte alignment\n", allocator.alignment);
    for (const KnobSetting *setting = allocator.policy; setting->knob != NULL; setting++)
        fprintf(out, "%s %s=%s%s", setting == allocator.policy ? "Policy:" : "", setting->knob,
                setting->value, setting[1].knob == NULL ? "\n" : "");
    fputc('\n', out);
}

/* ---- Faults ---- */

static void put_indented(FILE *out, const char *lines)
{
    char *copy = new_string("%s", lines);
    for (char *rest = copy, *line; (line = strsep(&rest, "\n")) != NULL;) {
        put_visible(out, line);
        fputs(rest != NULL ? "\n  " : "\n", out);
    }
    free(copy);
}

static void put_word(FILE *out, const char *before, const char *text)
{
    char *word = shell_word(text);
    fprintf(out, "%s%s", before, word);
    free(word);
}

static void suggest_shrink(FILE *out, const Result *result, const Options *options)
{
    struct stat status;
    if (stat(result->path, &status) != 0 || !S_ISREG(status.st_mode))
        return; /* a pipe cannot be read again */
    char *mlab = lab_path("tools/mlab");
    put_word(out, "  Shortest failing trace: ", mlab);
    put_word(out, " shrink ", allocator.spec);
    put_word(out, " -f ", result->path);
    fputs(" -o small.rep", out);
    bool limited = options->course.heap_limit != HEAP_LIMIT_DEFAULT &&
                   result->fault.kind == FAULT_OUT_OF_MEMORY;
    fprintf(out, "%s%s", limited || options->check_level >= 2 ? " --" : "",
            options->check_level >= 2 ? " -D" : "");
    if (limited)
        fprintf(out, " --heap-limit %zu", options->course.heap_limit);
    fputc('\n', out);
    free(mlab);
}

void report_fault(FILE *out, const Result *result, const Options *options)
{
    const Fault *fault = &result->fault;
    bool colour = isatty(fileno(out)) && getenv("NO_COLOR") == NULL;
    fputs(colour ? "\033[1;31mERROR\033[0m " : "ERROR ", out);
    put_visible(out, blames_allocator(fault) ? result->name : result->path);
    if (fault->line > 0)
        fprintf(out, ":%" PRIu32, fault->line);
    fputs(": ", out);
    if (!blames_allocator(fault)) {
        put_indented(out, fault->message);
        return;
    }

    if (fault->op == NO_OP) {
        fprintf(out, "%s %s\n  ", fault_kind_name(fault->kind),
                result->failed_under_callgrind ? "under callgrind" : "in mm_init");
    } else {
        fprintf(out, "%s at request %zu, `", fault_kind_name(fault->kind), fault->op);
        put_visible(out, fault->request);
        fputs("`\n  ", out);
    }
    put_indented(out, fault->message);
    fputs("  Look at: ", out);
    put_indented(out, fault->advice);
    if (fault->op != NO_OP && result->stage < STAGE_TIMING)
        suggest_shrink(out, result, options);
    fputc('\n', out);
}

void report_breaches(FILE *out, const Strings *breaches)
{
    for (size_t i = 0; i < breaches->count; i++) {
        fputs("ERROR ", out);
        put_visible(out, allocator.name);
        fprintf(out, " breaks a rule: %s\n", breaches->at[i]);
    }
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

static void add_speeds(Table *table, double speed, double system_speed, double ratio)
{
    table_number(table, speed / 1000, 0, "");
    table_number(table, system_speed / 1000, 0, "");
    table_number(table, ratio, ratio < 0.1 ? 4 : 2, "");
}

static void print_main_table(FILE *out, const Report *report)
{
    const Summary *summary = &report->summary;
    Table table = table_with((const char *[]){"trace", "valid", "scored", "util U_k", "requests",
                                              "Kops/s", "libc Kops/s", "vs libc", NULL});
    double requests = 0;
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        table_text(&table, result->name);
        table_text(&table, verdict(result));
        table_text(&table, counts_for(result));
        table_number(&table, 100 * utilization_of(result), 1, "%");
        table_number(&table, result->was_read ? (double)result->ops : NAN, 0, "");
        add_speeds(&table, speed_of(result), system_speed_of(result), speed_ratio_of(result));
        requests += (double)result->ops;
    }
    char *valid = new_string("%zu/%zu", summary->valid, report->count);
    table_text(&table, "summary");
    table_text(&table, valid);
    table_text(&table, "");
    table_number(&table, 100 * summary->utilization, 1, "%");
    table_number(&table, requests, 0, "");
    add_speeds(&table, summary->speed, summary->system_speed, summary->speed_ratio);
    table_print(&table, out, report->options->tabs);
    fputc('\n', out);
    free(valid);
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
        table_number(&table, (double)result->ops / system_speed_of(result), 6, "");
        table_number(&table, system_speed_of(result) / 1000, 0, "");
    }
    table_print(&table, out, report->options->tabs);
    fputc('\n', out);
}

static void print_heap_table(FILE *out, const Report *report)
{
    fputs("Where the heap went at its peak (payload, internal and external fragmentation), and "
          "calls to memlib:\n",
          out);
    Table table = table_with((const char *[]){"trace", "heap bytes", "payload", "internal",
                                              "external", "sbrk", "map", "unmap", NULL});
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        const Measures *measures = &result->measures;
        if (!is_valid(result))
            continue;
        table_text(&table, result->name);
        table_number(&table, (double)measures->heap_size, 0, "");
        table_number(&table, 100 * utilization_of(result), 1, "%");
        table_number(&table, 100 * internal_of(result) / (double)measures->heap_size, 1, "%");
        table_number(&table, 100 * external_of(result) / (double)measures->heap_size, 1, "%");
        table_number(&table, (double)measures->sbrk_calls, 0, "");
        table_number(&table, (double)measures->map_calls, 0, "");
        table_number(&table, (double)measures->unmap_calls, 0, "");
    }
    table_print(&table, out, report->options->tabs);
    if (allocator.walk == NULL)
        fputs("Telling internal from external fragmentation needs mm_walk; see mm.h.\n", out);
    fputc('\n', out);
}

static void print_instruction_table(FILE *out, const Report *report)
{
    Table table = table_with((const char *[]){"trace", "instructions a request", NULL});
    for (size_t i = 0; i < report->count; i++) {
        table_text(&table, report->results[i].name);
        table_number(&table, instructions_of(&report->results[i]), 1, "");
    }
    table_text(&table, "summary");
    table_number(&table, report->summary.instructions, 1, "");
    table_print(&table, out, report->options->tabs);
    fputc('\n', out);
}

static void print_floor_table(FILE *out, const Report *report)
{
    Table table = table_with((const char *[]){"trace", "floor Kops/s", "vs floor", NULL});
    for (size_t i = 0; i < report->count; i++) {
        table_text(&table, report->results[i].name);
        table_number(&table, floor_speed_of(&report->results[i]) / 1000, 0, "");
        table_number(&table, floor_ratio_of(&report->results[i]), 4, "");
    }
    table_text(&table, "summary");
    table_number(&table, report->summary.floor_speed / 1000, 0, "");
    table_number(&table, report->summary.floor_ratio, 4, "");
    table_print(&table, out, report->options->tabs);
    fputc('\n', out);
}

/* ---- The score ---- */

static double or_zero(double value)
{
    return isnan(value) ? 0 : value;
}

void report_text(FILE *out, const Report *report)
{
    const Options *options = report->options;
    const Summary *summary = &report->summary;
    if (options->system_table && report->count > 0)
        print_system_table(out, report);
    if (options->verbosity >= 2 && summary->valid > 0)
        print_heap_table(out, report);
    if (options->count_instructions && options->verbosity >= 1 && summary->valid > 0)
        print_instruction_table(out, report);
    if (!isnan(summary->floor_ratio) && options->verbosity >= 1 && !options->tabs)
        print_floor_table(out, report);
    if ((options->verbosity >= 1 || options->tabs) && report->count > 0)
        print_main_table(out, report);

    if (summary->not_run > 0)
        fprintf(out, "%zu of %zu traces could not be run, and are left out.\n", summary->not_run,
                report->count);
    if (summary->failed > 0)
        fprintf(out, "The allocator failed on %zu of %zu traces.\n", summary->failed,
                report->count);
    if (!isnan(summary->score)) {
        /* Rounded so that the line adds up. */
        double whole = round(summary->score);
        double space = round(summary->utilization_points);
        fprintf(out, "Perf index = %.0f (util) + %.0f (thru) = %.0f/%g\n", space, whole - space,
                whole, summary->max_score);
    } else if (summary->failed == 0 && summary->valid > 0) {
        fprintf(out, "Correct. There is no score, because %s.\n",
                options->check_only ? "-c does no timing" : "the system malloc could not be timed");
    }
}

void report_closing_lines(FILE *out, const Report *report)
{
    const Summary *summary = &report->summary;
    if (report->options->grade_lines)
        fprintf(out, "correct:%zu\nperfidx:%.0f\n", summary->valid, round(or_zero(summary->score)));
    if (report->options->autolab_line) {
        fputs("{\"scores\": {", out);
        put_json_string(out, report->options->course.autolab_problem);
        fprintf(out, ": %.1f}, \"scoreboard\": [%.1f, %.1f, %.0f]}\n", or_zero(summary->score),
                or_zero(summary->score), 100 * or_zero(summary->utilization),
                or_zero(summary->speed) / 1000);
    }
}
