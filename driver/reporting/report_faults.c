#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/base/text.h"
#include "driver/traces/suite.h"
#include "report.h"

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

static void put_command(FILE *out, const char *purpose, const char *command, const Result *result)
{
    char *mlab = lab_path("tools/mlab");
    put_word(out, purpose, mlab);
    put_word(out, command, allocator.spec);
    put_word(out, " -f ", result->path);
    free(mlab);
}

static void suggest_shrink(FILE *out, const Result *result, const Options *options)
{
    put_command(out, "  Shortest failing trace: ", " shrink ", result);
    fputs(" -o small.rep", out);
    bool limited = options->course.heap_limit != course_defaults().heap_limit &&
                   result->fault.kind == FAULT_OUT_OF_MEMORY;
    fprintf(out, "%s%s", limited || options->thorough ? " --" : "", options->thorough ? " -D" : "");
    if (limited)
        fprintf(out, " --heap-limit %zu", options->course.heap_limit);
    fputc('\n', out);
}

static void suggest_commands(FILE *out, const Result *result, const Options *options)
{
    struct stat status;
    if (stat(result->path, &status) != 0 || !S_ISREG(status.st_mode))
        return; /* a pipe cannot be read again */
    put_command(out, "  To find the cause: ", " explain ", result);
    fputs(options->thorough ? " -D\n" : "\n", out);
    if (result->fault.op != NO_OP && result->stage < STAGE_TIMING)
        suggest_shrink(out, result, options);
}

static void put_error_word(FILE *out)
{
    bool colour = isatty(fileno(out)) && getenv("NO_COLOR") == NULL;
    fputs(colour ? "\033[1;31mERROR\033[0m " : "ERROR ", out);
}

void report_fault(FILE *out, const Result *result, const Options *options)
{
    const Fault *fault = &result->fault;
    put_error_word(out);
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
    suggest_commands(out, result, options);
    fputc('\n', out);
}

void report_edge_faults(FILE *out, const Report *report)
{
    const EdgeCases *cases = &report->edge_cases;
    for (size_t i = 0;
         i < cases->count && report->options->course.edge_cases == EDGE_CASES_REQUIRED; i++) {
        const EdgeCase *edge = &cases->failed[i];
        put_error_word(out);
        fprintf(out, "edge case %s: %s\n  ", edge->name, edge->rule);
        put_indented(out, edge->fault.message);
        char *mlab = lab_path("tools/mlab");
        put_word(out, "  To find the cause: ", mlab);
        put_word(out, " explain ", allocator.spec);
        fputs("\n\n", out);
        free(mlab);
    }
}

/* ---- Warnings ---- */

char *describe_foreign_read(const Result *result)
{
    const ForeignRead *read = &result->foreign_read;
    return new_string(
        "%s:%" PRIu32 ": where `%s` is placed depends on what %s, so the allocator has read a word "
        "that it never wrote; `mlab explain` names the read",
        result->name, read->request.line, read->request.text,
        read->source == DEPENDS_ON_PAYLOADS ? "the payloads hold" : "new heap memory holds");
}

/* One is enough, and the earliest is the easiest to follow. */
static const Result *earliest_foreign_read(const Report *report)
{
    const Result *earliest = NULL;
    for (const Result *result = report->results; result < report->results + report->count; result++)
        if (result->foreign_read.source != DEPENDS_ON_NOTHING_KNOWN &&
            (earliest == NULL || result->foreign_read.op < earliest->foreign_read.op))
            earliest = result;
    return earliest;
}

static void add_warning(Strings *warnings, char *sentence)
{
    strings_add(warnings, sentence);
    free(sentence);
}

Strings find_warnings(const Report *report)
{
    Strings warnings = {0};
    const Result *reader = earliest_foreign_read(report);
    if (reader != NULL)
        add_warning(&warnings, describe_foreign_read(reader));
    const EdgeCases *cases = &report->edge_cases;
    for (size_t i = 0;
         i < cases->count && report->options->course.edge_cases != EDGE_CASES_REQUIRED; i++) {
        const EdgeCase *edge = &cases->failed[i];
        add_warning(&warnings,
                    new_string("edge case %s fails (%s), which costs no points: %s", edge->name,
                               fault_kind_name(edge->fault.kind), edge->rule));
    }
    return warnings;
}

void report_warnings(FILE *out, const Report *report)
{
    Strings warnings = find_warnings(report);
    for (size_t i = 0; i < warnings.count; i++) {
        fputs("warning: ", out);
        put_visible(out, warnings.at[i]);
        fputc('\n', out);
    }
    strings_free(&warnings);
}

void report_breaches(FILE *out, const Strings *breaches)
{
    for (size_t i = 0; i < breaches->count; i++) {
        fputs("ERROR ", out);
        put_visible(out, allocator.name);
        fprintf(out, " breaks a rule: %s\n", breaches->at[i]);
    }
}
