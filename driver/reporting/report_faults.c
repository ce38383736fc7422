#include <sys/stat.h>

#include "report.h"

/* All of the lines, or only the first, which comes after `start`. The others are indented. */
static void put_lines(FILE *out, const char *start, const char *lines, bool all)
{
    for (; lines != NULL; start = "  ") {
        size_t length = strcspn(lines, "\n");
        put_line(out, "%s%.*s", start, (int)length, lines);
        lines = all && lines[length] != '\0' ? lines + length + 1 : NULL;
    }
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
    char *start = new_string(fault->line > 0 ? "%s:%u: " : "%s: ",
                             blames_allocator(fault) ? result->name : result->path, fault->line);
    const char *kind = fault_kind_name(fault->kind);
    if (!blames_allocator(fault))
        put_lines(out, start, fault->message, true);
    else if (fault->op != NO_OP)
        put_line(out, "%s%s at request %zu, `%s`", start, kind, fault->op, fault->request);
    else
        put_line(out, "%s%s in mm_init", start, kind);
    free(start);
    if (!blames_allocator(fault))
        return;

    put_lines(out, "  ", fault->message, in_full || *fault_build_with(fault) != '\0');
    if (in_full) {
        put_line(out, "  Look at: %s", fault->advice);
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
        fprintf(out, "edge case %s: %s\n", edge->name, edge->rule);
        put_lines(out, "  ", edge->fault.message, edge == cases->failed);
    }
    char *explain = mlab_command(" explain ", NULL);
    fprintf(out, "  To find the cause: %s\n\n", explain);
    free(explain);
}

/* Utilization comes from the first replay only, which is fair only if the others are like it. */
static void warn_of_other_growth(const Report *runs, Strings *warnings)
{
    for (const Result *result = runs->results; result < end_of(runs); result++) {
        const Measures *heap = &result->measures;
        if (!is_valid(result) || heap->later.peak == 0 || result->foreign_read.source != NULL)
            continue;
        strings_take(warnings,
                     new_string("%s: the first replay took %zu bytes of heap, with %" PRIu64
                                " calls of mem_sbrk. A later one took %zu bytes, with %" PRIu64
                                ". Does mm_init reset every global variable? "
                                "Only the first replay counts here. A driver that runs all traces "
                                "in one process may give another utilization, and another mark.",
                                result->name, heap->heap_size, heap->first.sbrk_calls,
                                heap->later.peak, heap->later.sbrk_calls));
        return;
    }
}

void find_warnings(Report *report)
{
    /* One is enough, and the earliest is the easiest to follow. */
    const Result *earliest = NULL;
    for (const Result *result = report->results; result < end_of(report); result++)
        if (result->foreign_read.source != NULL &&
            (earliest == NULL ||
             result->foreign_read.request.op < earliest->foreign_read.request.op))
            earliest = result;
    if (earliest != NULL)
        strings_add(&report->warnings, earliest->foreign_read.message);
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
    for (size_t i = 0; i < report->warnings.count; i++)
        put_line(out, "warning: %s", report->warnings.at[i]);
}

void report_breaches(FILE *out, const Breaches *breaches)
{
    for (size_t i = 0; i < breaches->sentences.count; i++) {
        put_error_word(out);
        put_line(out, "%s breaks a rule: %s", allocator.name, breaches->sentences.at[i]);
    }
}
