/*
 * The grader. For each trace it checks the allocator, measures its utilization and times it
 * beside a baseline; then it scores and reports. Each step has a file in driver/.
 */

#include "driver/evaluate.h"
#include "driver/timing/peers.h"
#include "driver/timing/timing.h"
#include "memlib/sanitizer.h"

/* The first fault is the one to work on. Twenty more of its kind would only hide it. */
static void show_fault(FILE *out, const Report *report, const Result *result)
{
    bool is_first = true;
    bool is_new_kind = true;
    for (const Result *earlier = report->results; earlier < result; earlier++) {
        is_first &= !blames_allocator(&earlier->fault);
        is_new_kind &=
            earlier->fault.kind != result->fault.kind ||
            strcmp(fault_build_with(&earlier->fault), fault_build_with(&result->fault)) != 0;
    }
    bool in_full = is_first || shows_every_fault(report->options);
    if (in_full || is_new_kind)
        report_fault(out, result, report->options, in_full);
}

static void evaluate_all(Report *report, FILE *out, FILE *prose)
{
    const Options *options = report->options;
    bool has_failed = false;
    size_t count = options->traces.count;
    size_t opened = 0;
    Evaluation *evaluations = must_have(calloc(count, sizeof *evaluations));
    for (size_t i = 0; i < count && !(has_failed && options->until_fault); i++) {
        fflush(prose);
        if (i == opened)
            opened = check_ahead(evaluations, i, options);
        show_progress("", i, count);
        if (options->verbosity >= 3)
            put_line(stderr, "[%zu/%zu] %s %s", i + 1, count,
                     options->check_only ? "Checking" : "Checking and timing",
                     options->traces.at[i]);
        if (i == opened)
            evaluation_open(&evaluations[opened++], options->traces.at[i], NULL, options);
        evaluations[i].job.silent =
            has_failed && is_text(options) && !shows_every_fault(options) && !sanitizer_present();
        Result *result = &report->results[report->count++];
        *result = evaluation_finish(&evaluations[i]);
        has_failed |= blames_allocator(&result->fault);
        if (blames_allocator(&result->fault))
            show_fault(prose, report, result);
        else if (!is_valid(result))
            report_fault(stderr, result, options, true);
        if (options->each && options->json)
            report_trace_json(out, result, &options->course);
        else if (options->each)
            report_trace_text(out, result);
        fflush(out);
    }
    for (size_t i = report->count; i < opened; i++)
        if (evaluations[i].process.id != 0)
            process_end(&evaluations[i].process);
    free(evaluations);
    if (isatty(STDERR_FILENO))
        fputs("\033[K", stderr);
    if (options->verbosity >= 3)
        fputc('\n', stderr);
}

/*
 * Whether to try more than the traces. While one of them fails, a warning would only distract.
 * --brief is for searches of many runs, and under Valgrind each further run takes seconds.
 */
static bool wants_more(const Report *report, bool affects_score)
{
    Summary so_far = summarize(report);
    bool is_cheap = !report->options->brief && !sanitizer_is_valgrind();
    return so_far.valid > 0 && (affects_score || (so_far.failed == 0 && is_cheap));
}

static void warn_of_setup(const Options *options)
{
    if (options->thorough && allocator.checkheap == NULL)
        fputs("warning: the allocator has no mm_checkheap(int), so -D checks payloads only\n",
              stderr);

    /* Under a sanitizer nobody takes the speed for a mark. */
    bool marks_against_libc = !options->check_only && options->course.speed.weight > 0 &&
                              options->course.speed_measure->figure == FIGURE_VS_LIBC &&
                              !sanitizer_present();
    if (marks_against_libc && !system_malloc_is_glibc())
        put_line(stderr,
                 "warning: %s: the system malloc is not glibc's, so the speed points may be far "
                 "from those on a machine with glibc; `speed_measure = vs_baseline` does not "
                 "depend on it",
                 system_malloc_name());
}

static int grade(const Options *options, FILE *out)
{
    FILE *prose = is_text(options) ? out : stderr;
    if (is_text(options) && options->verbosity >= 1 && !options->tabs)
        report_heading(out);
    warn_of_setup(options);

    const Course *course = &options->course;
    static Report report; /* it lasts as long as the program, as the options do */
    report.options = options;
    report.results = must_have(calloc(options->traces.count, sizeof(Result)));
    report.breaches = find_breaches(course);
    report.warnings = report.breaches.warnings;
    report_breaches(prose, &report.breaches);
    if (!report.breaches.forbid_running)
        evaluate_all(&report, out, prose);
    if (wants_more(&report, course->edge_cases == EDGE_CASES_REQUIRED))
        report.edge_cases = try_edge_cases(options);
    if (wants_more(&report, course->large_sizes_penalty > 0 && !options->check_only))
        try_large_sizes(&report, CHECKS_ALL);
    report_edge_faults(prose, &report);
    score_report(&report);
    find_course_verdict(&report);
    find_warnings(&report);

    if (!is_text(options))
        report_warnings(stderr, &report);
    if (options->json)
        report_json(out, &report);
    else if (options->csv)
        report_csv(out, &report);
    else
        report_text(out, &report);
    report_closing_lines(prose, &report);

    Summary summary = report.summary;
    if (summary.not_run > 0 || summary.withheld)
        return EXIT_BAD_CALL;
    bool failed = summary.failed > 0 || summary.fails_edge_cases || report.breaches.kinds.count > 0;
    return failed ? EXIT_ALLOCATOR_FAILED : EXIT_VALID;
}

/* The tasks that take one trace and do not grade. */
static int serve_tool(const Options *options, FILE *out)
{
    Trace trace;
    Result result;
    if (!load_trace(options->traces.at[0], NULL, options, &trace, &result)) {
        report_fault(stderr, &result, options, true);
        return EXIT_BAD_CALL;
    }
    if (options->rewrite)
        trace_rewrite(&trace, out);
    int status = options->rewrite ? EXIT_VALID : replay_once(&trace, options, out);
    trace_free(&trace);
    return status;
}

static int refuse_call(char *complaint)
{
    put_line(stderr, "mdriver: %s", complaint);
    put_line(stderr, "Try `mdriver -h`.");
    free(complaint);
    return EXIT_BAD_CALL;
}

static int do_task(const Options *options, FILE *out)
{
    char *complaint;
    if (options->help)
        options_print_help(out);
    else if (options->version)
        fputs("mdriver (malloclab) " MALLOCLAB_VERSION "\n", out);
    else if (options->show_measures)
        report_measures(out);
    else if (options->show_settings)
        course_print_json(out, &options->course, &options->traces);
    else if (options->supposed_count > 0)
        report_points(out, options);
    else if (options->rewrite || options->replay_once)
        return serve_tool(options, out);
    else if ((complaint = course_check_build(&options->course)) != NULL)
        return refuse_call(complaint);
    else
        return grade(options, out);
    return EXIT_VALID;
}

int main(int argc, char **argv)
{
    FILE *out = report_stream();
    static Options options;
    char *complaint = options_parse(argc, argv, &options);
    int status = complaint == NULL ? do_task(&options, out) : refuse_call(complaint);
    if (fflush(out) != 0 || ferror(out)) {
        fprintf(stderr, "mdriver: cannot write the report: %s\n", strerror(errno));
        return EXIT_BAD_CALL;
    }
    return status;
}
