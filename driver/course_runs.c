/*
 * Two more runs that a course's settings can ask for, after the usual traces.
 */
#include "evaluate.h"

/* It splits, merges and reuses them. In 32 bits, the sizes would be tiny, 0 or negative. */
static char own_trace[] =
    "a 0 40\na 1 8589934600\na 2 40\na 3 8589934592\na 4 10737418240\na 5 40\nf 1\nf 3\n"
    "a 6 8589934600\nf 4\na 7 12884901888\na 8 200\nf 2\nf 6\nf 7\na 9 21474836480\nf 0\nf 9\n";

static bool is_giant(const Request *request)
{
    return request->kind == REQUEST_MALLOC && request->size > UINT32_MAX;
}

/*
 * Up to `most` of the giant mallocs, spread over the trace, stay far over 4 GiB. Every other large
 * request becomes small: a realloc or a calloc would have to write all of its gigabytes.
 */
static void scale_down(Trace *trace, size_t most)
{
    size_t giants = 0;
    for (size_t op = 0; op < trace->count; op++)
        giants += is_giant(&trace->requests[op]);
    for (size_t op = 0, seen = 0; op < trace->count; op++) {
        Request *request = &trace->requests[op];
        if (is_giant(request) && seen++ % (giants / most + 1) == 0) {
            if (request->size < LARGE_BLOCK_BYTES || request->size > 4 * LARGE_BLOCK_BYTES)
                request->size = LARGE_BLOCK_BYTES + request->size % (3 * LARGE_BLOCK_BYTES);
        } else if (request->size > PAYLOAD_FULL_CHECK) {
            request->size = request->size % SMALLER_BLOCK_BYTES + 1;
            if (request->kind == REQUEST_CALLOC)
                trace->details[op].extra = 1;
        }
    }
    if (!trace_follow(trace, &(TraceNotes){0}))
        must_have(NULL);
}

static Result run_scaled_down(const char *path, FILE *file, const Options *options)
{
    /* There is room even for an allocator that never reuses a block, and doubles each size. */
    size_t most =
        least(LARGE_BLOCKS_MAX, (size_t)(options->course.heap_limit / (8 * LARGE_BLOCK_BYTES)));
    Evaluation run;
    evaluation_open(&run, path, file, options);
    if (is_valid(&run.result) && most < LARGE_BLOCKS_MIN)
        fault_not_run(&run.result.fault, sizeof(void *) == 4 ? FAULT_UNSUPPORTED : FAULT_SYSTEM,
                      "there is too little address space for such blocks");
    else if (is_valid(&run.result))
        scale_down(&run.trace, most);
    run.result.peak_payload = run.result.peak_rounded = run.trace.peak_payload;
    run.job.silent = true;
    return evaluation_finish(&run);
}

static char *describe_large_fault(const Result *result, const Course *course)
{
    const Fault *fault = &result->fault;
    int headline = (int)strcspn(fault->message, "\n");
    if (!blames_allocator(fault))
        return new_string("large sizes: %s was not run, so its points were not checked: %.*s",
                          result->name, headline, fault->message);
    return new_string(
        "large sizes, scaled down to what can be mapped: %s fails (%s at `%s`), which "
        "costs %g points. %.*s Look for a size in an int, or in a tag of 4 bytes.",
        result->name, fault_kind_name(fault->kind), fault->op == NO_OP ? "mm_init" : fault->request,
        course->large_sizes_penalty, headline, fault->message);
}

void try_large_sizes(Report *report, Checks checks)
{
    const Course *course = &report->options->course;
    size_t count = course->large_traces.count + course->large_sizes;
    if (count == 0)
        return;
    Options options = plain_options(report->options);
    options.checks = checks;
    options.stall_seconds = STALL_SECONDS_IN_EDGE_CASE; /* before a loop over pages fills memory */
    options.course.heap_limit = mem_open(native_size(LARGE_HEAP_LIMIT), 0) ? mem_limit() : 0;
    mem_deinit();

    report->large = must_have(calloc(count, sizeof(Result)));
    for (size_t i = 0; i < count && !report->fails_large_sizes; i++) {
        Result *result = &report->large[report->large_count++];
        *result =
            i < course->large_traces.count
                ? run_scaled_down(course->large_traces.at[i], NULL, &options)
                : run_scaled_down("the lab's own test",
                                  must_have(fmemopen(own_trace, strlen(own_trace), "r")), &options);
        report->fails_large_sizes = blames_allocator(&result->fault);
        if (!is_valid(result))
            strings_take(&report->warnings, describe_large_fault(result, course));
    }
}

void find_course_verdict(Report *report)
{
    const Options *asked = report->options;
    if (asked->course.course_checks == CHECKS_ALL || asked->brief || report->summary.failed == 0)
        return;
    Options options = plain_options(asked);
    options.checks = asked->course.course_checks;
    options.stall_seconds = fmin(options.stall_seconds, STALL_SECONDS_AFTER_HANG);
    options.check_only = asked->check_only;
    options.timing_budget = asked->timing_budget;
    options.time_floor = asked->time_floor;
    options.count_instructions = asked->count_instructions;

    /* The course takes off the same penalties. */
    static Report verdict;
    Result *results = must_have(calloc(report->count, sizeof *results));
    verdict = (Report){asked, report->breaches, .results = results, .count = report->count};
    for (size_t i = 0; i < report->count; i++) {
        results[i] = report->results[i];
        if (blames_allocator(&results[i].fault)) {
            Evaluation run;
            evaluation_open(&run, results[i].path, NULL, &options);
            run.job.silent = true;
            results[i] = evaluation_finish(&run);
        }
        if (!is_valid(&results[i]))
            return;
    }
    if (asked->course.large_sizes_penalty > 0 && !asked->check_only)
        try_large_sizes(&verdict, options.checks);
    score_report(&verdict);
    report->course_verdict = &verdict;
}
