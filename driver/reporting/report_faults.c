#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/base/text.h"
#include "driver/traces/suite.h"
#include "report.h"

/* All of the lines, or only the first. */
static void put_indented(FILE *out, const char *lines, bool all)
{
    char *copy = new_string("%.*s", (int)strcspn(lines, all ? "" : "\n"), lines);
    for (char *rest = copy, *line; (line = strsep(&rest, "\n")) != NULL;) {
        put_visible(out, line);
        fputs(rest != NULL ? "\n  " : "\n", out);
    }
    free(copy);
}

/* Returns the start of a command of mlab for this allocator, to be freed. `trace` may be NULL. */
static char *mlab_command(const char *command, const char *trace)
{
    char *mlab = lab_path("tools/mlab");
    char *line = new_string("%s", "");
    append_shell_word(&line, "", mlab);
    append_shell_word(&line, command, allocator.spec);
    if (trace != NULL)
        append_shell_word(&line, " -f ", trace);
    free(mlab);
    return line;
}

static void suggest_commands(FILE *out, const Result *result, const Options *options)
{
    struct stat status;
    if (stat(result->path, &status) != 0 || !S_ISREG(status.st_mode))
        return; /* a pipe cannot be read again */
    const char *thorough = options->thorough ? " -D" : "";
    char *explain = mlab_command(" explain ", result->path);
    fprintf(out, "  To find the cause: %s%s\n", explain, thorough);
    free(explain);
    if (!shows_every_fault(options) || result->fault.op == NO_OP || result->stage >= STAGE_TIMING)
        return;

    bool limited = options->course.heap_limit != course_defaults().heap_limit &&
                   result->fault.kind == FAULT_OUT_OF_MEMORY;
    char *shrink = mlab_command(" shrink ", result->path);
    string_append(&shrink, " -o small.rep%s%s", limited || options->thorough ? " --" : "",
                  thorough);
    if (limited)
        string_append(&shrink, " --heap-limit %zu", options->course.heap_limit);
    fprintf(out, "  Shortest failing trace: %s\n", shrink);
    free(shrink);
}

static void put_error_word(FILE *out)
{
    bool colour = isatty(fileno(out)) && getenv("NO_COLOR") == NULL;
    fputs(colour ? "\033[1;31mERROR\033[0m " : "ERROR ", out);
}

void report_fault(FILE *out, const Result *result, const Options *options, bool in_full)
{
    const Fault *fault = &result->fault;
    put_error_word(out);
    put_visible(out, blames_allocator(fault) ? result->name : result->path);
    fprintf(out, fault->line > 0 ? ":%" PRIu32 ": " : ": ", fault->line);
    if (!blames_allocator(fault)) {
        put_indented(out, fault->message, true);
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
    put_indented(out, fault->message, in_full || *fault_build_with(fault) != '\0');
    if (in_full) {
        fputs("  Look at: ", out);
        put_indented(out, fault->advice, true);
        suggest_commands(out, result, options);
    }
    fputc('\n', out);
}

void report_edge_faults(FILE *out, const Report *report)
{
    const EdgeCases *cases = &report->edge_cases;
    if (report->options->course.edge_cases != EDGE_CASES_REQUIRED || cases->count == 0)
        return;
    for (const EdgeCase *edge = cases->failed; edge < cases->failed + cases->count; edge++) {
        put_error_word(out);
        fprintf(out, "edge case %s: %s\n  ", edge->name, edge->rule);
        put_indented(out, edge->fault.message, edge == cases->failed);
    }
    char *explain = mlab_command(" explain ", NULL);
    fprintf(out, "  To find the cause: %s\n\n", explain);
    free(explain);
}

/* ---- Warnings ---- */

char *describe_foreign_read(const Result *result)
{
    const ForeignRead *read = &result->foreign_read;
    return new_string(
        "%s:%" PRIu32 ": where `%s` is placed depends on what %s, so the allocator reads a word "
        "that it never wrote; `mlab explain` finds that read",
        result->name, read->request.line, read->request.text,
        read->source == DEPENDS_ON_PAYLOADS ? "the payloads hold" : "new heap memory holds");
}

/* Utilization comes from the first replay only, which is fair only if the others are like it. */
static void warn_of_other_growth(const Report *runs, Strings *warnings)
{
    for (const Result *result = runs->results; result < runs->results + runs->count; result++) {
        const Measures *heap = &result->measures;
        if (!is_valid(result) || heap->later_heap == 0 ||
            result->foreign_read.source != DEPENDS_ON_NOTHING_KNOWN)
            continue;
        strings_take(
            warnings,
            new_string("%s: the heap grew to %zu bytes in %" PRIu64 " calls of mem_sbrk, but in a "
                       "later replay to %zu bytes in %" PRIu64 ". Does mm_init reset every global "
                       "variable? Only the first replay counts here. A driver that runs all traces "
                       "in one process may give another utilization, and another mark.",
                       result->name, heap->heap_size, heap->sbrk_calls, heap->later_heap,
                       heap->later_sbrk_calls));
        return;
    }
}

void find_warnings(Report *report)
{
    /* One is enough, and the earliest is the easiest to follow. */
    const Result *earliest = NULL;
    for (const Result *result = report->results; result < report->results + report->count; result++)
        if (result->foreign_read.source != DEPENDS_ON_NOTHING_KNOWN &&
            (earliest == NULL || result->foreign_read.op < earliest->foreign_read.op))
            earliest = result;
    if (earliest != NULL)
        strings_take(&report->warnings, describe_foreign_read(earliest));
    warn_of_other_growth(report->course_verdict != NULL ? report->course_verdict : report,
                         &report->warnings);

    const EdgeCases *cases = &report->edge_cases;
    for (const EdgeCase *edge = cases->failed; edge < cases->failed + cases->count; edge++)
        if (report->options->course.edge_cases == EDGE_CASES_WARN)
            strings_take(&report->warnings,
                         new_string("edge case %s fails (%s), which costs no points: %s",
                                    edge->name, fault_kind_name(edge->fault.kind), edge->rule));
}

void report_warnings(FILE *out, const Report *report)
{
    for (size_t i = 0; i < report->warnings.count; i++) {
        fputs("warning: ", out);
        put_visible(out, report->warnings.at[i]);
        fputc('\n', out);
    }
}

void report_breaches(FILE *out, const Breaches *breaches)
{
    for (size_t i = 0; i < breaches->sentences.count; i++) {
        put_error_word(out);
        put_visible(out, allocator.name);
        fputs(" breaks a rule: ", out);
        put_indented(out, breaches->sentences.at[i], true);
    }
}
