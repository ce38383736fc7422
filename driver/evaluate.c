#include "evaluate.h"

#include "driver/checking/heap_view.h"
#include "driver/timing/timing.h"

static bool not_run(Result *result, FaultKind kind, uint32_t line, const char *why)
{
    fault_not_run(&result->fault, kind, "%s", why);
    result->fault.line = line;
    return false;
}

bool load_trace(const char *path, FILE *file, const Options *options, Trace *trace, Result *result)
{
    *result = (Result){.path = path, .name = trace_name(path)};
    const char *ending = strrchr(path, '.');
    if (ending != NULL && strcasecmp(ending, ".dmas") == 0) /* its letters mean other requests */
        return not_run(result, FAULT_BAD_TRACE, 0,
                       "the lab cannot read traces in the .dmas format");
    if (file == NULL)
        file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    if (file == NULL)
        return not_run(result, FAULT_BAD_TRACE, 0, strerror(errno));
    TraceNotes notes;
    result->was_read = trace_read(file, allocator.alignment, options->strict, trace, &notes);
    if (file != stdin)
        fclose(file);
    if (!result->was_read)
        return not_run(result, notes.no_memory ? FAULT_SYSTEM : FAULT_BAD_TRACE, notes.error.line,
                       notes.error.text);

    for (Doubt kind = 0; kind < DOUBT_KINDS; kind++) {
        const TraceNote *note = &notes.doubts[kind];
        size_t cases = note->count;
        if (cases > 0 && options->checks == CHECKS_ALL) /* or the first run has said it */
            put_line(stderr,
                     cases > 1 ? "warning: %s:%u: %s (and %zu more like it)" : "warning: %s:%u: %s",
                     path, note->line, note->text, cases - 1);
    }
    result->weight = options->course.trace_weights == WEIGHTS_EQUAL ? WEIGHT_BOTH : trace->weight;
    result->allowance = options->course.utilization_allowance;
    result->trace_digest = trace->digest;
    result->ops = trace->count;
    result->peak_payload = trace->peak_payload;
    result->peak_rounded = trace->peak_rounded;
    return true;
}

static bool can_run(const Options *options, const Trace *trace, Result *result)
{
    if ((options->stop_at != NO_OP && options->stop_at >= trace->count) ||
        (options->dump_after != NO_OP && options->dump_after >= trace->count))
        return fault_not_run(&result->fault, FAULT_UNSUPPORTED,
                             "--dump-heap or --stop-at names a request that this trace does not "
                             "have; its requests are numbered from 0 to %zu",
                             trace->count - 1);
    if (trace->first_aligned_line != 0 && allocator.calls.aligned_alloc == NULL)
        return not_run(result, FAULT_UNSUPPORTED, trace->first_aligned_line,
                       "this trace needs mm_aligned_alloc, which the allocator does not define");
    result->realloc_stood_in = trace->first_realloc_line != 0 && allocator.calls.realloc == NULL;
    static bool was_said;
    if (result->realloc_stood_in && !was_said)
        put_line(stderr,
                 "warning: %s:%u: this trace needs mm_realloc, which the allocator does not "
                 "define; the driver uses malloc, copy and free in its place",
                 result->path, trace->first_realloc_line);
    was_said |= result->realloc_stood_in;
    return true;
}

static void say_stage_and_dependence(Result *result, bool looked_into)
{
    Fault *fault = &result->fault;
    if (result->stage == STAGE_RECHECK)
        fault_say(fault, "The first pass over this trace was correct. It failed in a later pass, "
                         "after another mm_init.");
    else if (result->stage != STAGE_CHECK)
        fault_say(fault, "The checked passes over this trace were correct. It failed in a "
                         "replay as for timing, which writes no payloads.");

    if (fault->kind == FAULT_CALLOC_NOT_ZERO)
        return;
    if (result->dependence != NULL) {
        fault_say(fault, "%s", result->dependence->finding);
        fault_advise(fault, result->dependence->advice);
    } else if (!looked_into && (result->stage == STAGE_RECHECK || result->stage == STAGE_TIMING)) {
        fault_advise(fault, "global variables that mm_init does not reset, and words that are read "
                            "from a payload or from new heap memory.");
    }
}

/* The trace's process says that all went well. Check its placements again, here. */
static void audit_outcome(const Job *job, Result *result)
{
    job->checked->heap_size = result->measures.heap_size; /* the figure that is scored */
    result->stage = STAGE_CHECK;
    result->filling = FILLING_MIXED;
    if (!audit(job->trace, job->checked, job->heap, &result->digest, &result->fault)) {
        fault_say(&result->fault, "The checks in the trace's own process missed this, so "
                                  "the driver's variables there have been changed.");
        fault_advise(&result->fault, "writes to memory outside the heap.");
        return;
    }

    uint64_t digest;
    result->stage = STAGE_TIMING;
    result->filling = FILLING_NONE;
    if (job->unchecked->differs &&
        !audit(job->trace, job->unchecked, job->heap, &digest, &result->fault))
        return;
    bool differs = job->timed->differs;
    if (!job->options->check_only &&
        (!differs || audit(job->trace, job->timed, job->heap, &digest, &result->fault)))
        result->timed_heap = differs ? job->timed->heap_size : result->measures.heap_size;
}

/* Whatever the allocator did once the system had refused it memory, it is not to blame. */
static void blame_address_space(const Job *job, Result *result)
{
    Fault seen = result->fault;
    fault_begin(&result->fault, FAULT_SYSTEM, job->trace,
                seen.op < job->trace->count ? seen.op : NO_OP);
    fault_say(&result->fault,
              "the system's limit on address space (see `ulimit -v`) left the heap only %zu MiB of "
              "the %zu MiB that it may have, and the allocator asked for more",
              job->heap.limit >> 20, job->options->course.heap_limit >> 20);
    fault_say(&result->fault, "After that: %s", seen.message);
}

static void judge_outcome(const Job *job, Ending ending, Result *result)
{
    const Outcome *outcome = job->outcome;
    if (is_valid(result))
        audit_outcome(job, result);
    if (is_valid(result) && (outcome->difference.set || job->unchecked->differs) &&
        !job->options->no_fork)
        look_into_difference(job, result);
    if (!blames_allocator(&result->fault))
        return;
    uint64_t refused = outcome->last_words.refused;
    if (refused > job->heap.limit && refused <= job->options->course.heap_limit) {
        blame_address_space(job, result);
        return;
    }
    if (ending.cause == ENDED_OVER_TIME)
        return;

    /* What only the audit finds in the first pass, no further run would find. */
    bool only_audited =
        result->stage == STAGE_CHECK && outcome->finished && outcome->fault.kind == FAULT_NONE;
    bool looked_into = !job->options->brief && !job->options->no_fork && !only_audited;
    if (looked_into)
        look_into_fault(job, result);
    say_stage_and_dependence(result, looked_into);
}

void evaluation_open(Evaluation *evaluation, const char *path, FILE *file, const Options *options)
{
    *evaluation = (Evaluation){0};
    Trace *trace = &evaluation->trace;
    if (!load_trace(path, file, options, trace, &evaluation->result) ||
        !can_run(options, trace, &evaluation->result))
        return;

    Job *job = &evaluation->job;
    *job = (Job){
        .trace = trace,
        .options = options,
        .outcome = must_have(table_new(sizeof(Outcome), true)),
        .checked = table_new(placements_bytes(trace), true),
        .unchecked = table_new(placements_bytes(trace), true),
        .timed = table_new(placements_bytes(trace), true),
    };
    if (job->checked == NULL || job->unchecked == NULL || job->timed == NULL)
        fault_no_tables(&evaluation->result.fault);
}

static void run_and_judge(Job *job, Process *process, Result *result)
{
    static bool has_hung; /* on an earlier trace */
    job->stall_seconds =
        fmin(job->options->stall_seconds, has_hung ? STALL_SECONDS_AFTER_HANG : INFINITY);
    recordings_begin(job, &result->fault);
    if (is_valid(result))
        judge_outcome(job, run_job(process, job, result), result);
    recordings_finish(job, &result->fault);
    if (job->options->count_instructions && is_valid(result))
        count_instructions(job, process->seconds, result);
    has_hung |= result->fault.cause == CAUSE_ENDLESS_LOOP;

    result->last_growth = name_of_request(job->trace, result->measures.at_growth.op);
    result->slowest = name_of_request(job->trace, result->measures.latency.max_op);
    result->system_slowest = name_of_request(job->trace, result->measures.system_latency.max_op);
}

Result evaluation_finish(Evaluation *evaluation)
{
    Job *job = &evaluation->job;
    if (is_valid(&evaluation->result))
        run_and_judge(job, &evaluation->process, &evaluation->result);
    compute_figures(&evaluation->result);

    table_free(job->timed, placements_bytes(&evaluation->trace));
    table_free(job->unchecked, placements_bytes(&evaluation->trace));
    table_free(job->checked, placements_bytes(&evaluation->trace));
    table_free(job->outcome, sizeof(Outcome));
    trace_free(&evaluation->trace);
    return evaluation->result;
}
