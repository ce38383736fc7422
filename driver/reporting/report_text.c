#include "report.h"

void report_heading(FILE *out)
{
    put_line(out, "Allocator: %s, %zu-byte alignment, from %s", allocator.name, allocator.alignment,
             allocator.file);
    for (const KnobSetting *setting = allocator.policy; setting->knob != NULL; setting++)
        fprintf(out, "%s %s=%s%s", setting == allocator.policy ? "Policy:" : "", setting->knob,
                setting->value, setting[1].knob == NULL ? "\n" : "");
    fputc('\n', out);
}

void show_progress(const char *what, size_t index, size_t count)
{
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\033[K[%s%zu/%zu]\r", what, index + 1, count);
}

void report_trace_text(FILE *out, const Result *result)
{
    if (is_valid(result))
        put_line(out, "%s: valid, utilization %.1f%%", result->name, 100 * result->utilization);
    else
        put_line(out, "%s: %s", result->name,
                 blames_allocator(&result->fault) ? "NOT valid" : "not run");
}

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
    put_line(out, *note != '\0' ? " = %.0f/%g  (%s)" : " = %.0f/%g", round(points.total), max,
             note);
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
    if (report->count > 0)
        report_tables(out, report);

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
        fputs("There is no score, because the system did not let one of the course's traces run.\n",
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
        /* It takes anything but a null for a mark of 0. */
        if (summary->withheld || summary->timing_disturbed) {
            fputs(": null}, \"scoreboard\": []}\n", out);
            return;
        }
        fprintf(out, ": %.1f}, \"scoreboard\": [%.1f, %.1f, %.0f]}\n",
                or_zero(summary->points.total), or_zero(summary->points.total),
                100 * or_zero(summary->utilization), or_zero(summary->figures[FIGURE_KOPS]));
    }
}
