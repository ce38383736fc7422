#include "evaluate.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/base/warning.h"
#include "driver/checking/audit.h"
#include "driver/checking/recordings.h"
#include "driver/diagnosing/autopsy.h"
#include "driver/process/isolate.h"
#include "driver/timing/instructions.h"
#include "driver/traces/suite.h"
#include "memlib.h"
#include "memlib/control.h"
#include "work.h"

/* Far from 0, and from anything else that a stray pointer's low half is likely to hold. */
#define HEAP_SHIFT ((size_t)0x30000000)

static void warn_of_doubt(const char *path, const TraceNote *first, size_t cases)
{
    char *text = cases > 1 ? new_string("%s (and %zu more like it)", first->text, cases - 1)
                           : new_string("%s", first->text);
    warn_at(path, first->line, text);
    free(text);
}

static bool not_run(Result *result, FaultKind kind, uint32_t line, const char *why)
{
    fault_begin(&result->fault, kind, NULL, NO_OP);
    fault_say(&result->fault, "%s", why);
    result->fault.line = line;
    return false;
}

bool load_trace(const char *path, const Options *options, Trace *trace, Result *result)
{
    *result = (Result){
        .path = path, .name = trace_name(path), .utilization_loss = NAN, .speed_loss = NAN};
    FILE *file = strcmp(result->path, "-") == 0 ? stdin : fopen(result->path, "rb");
    if (file == NULL)
        return not_run(result, FAULT_BAD_TRACE, 0, strerror(errno));
    TraceNotes notes;
    result->was_read = trace_read(file, allocator.alignment, options->strict, trace, &notes);
    if (file != stdin)
        fclose(file);
    if (!result->was_read)
        return not_run(result, FAULT_BAD_TRACE, notes.error.line, notes.error.text);

    for (Doubt kind = 0; kind < DOUBT_KINDS; kind++)
        if (notes.doubt_counts[kind] > 0)
            warn_of_doubt(path, &notes.doubts[kind], notes.doubt_counts[kind]);
    result->weight = trace->weight;
    result->ops = trace->count;
    result->peak_payload = trace->peak_payload;
    result->peak_rounded = trace->peak_rounded;
    return true;
}

static bool can_run(const Options *options, const Trace *trace, Result *result)
{
    if ((options->stop_at != NO_OP && options->stop_at >= trace->count) ||
        (options->dump_after != NO_OP && options->dump_after >= trace->count)) {
        not_run(result, FAULT_UNSUPPORTED, 0,
                "--dump-heap or --stop-at names a request that this trace does not have");
        fault_say(&result->fault, "Its requests are numbered from 0 to %zu.", trace->count - 1);
        return false;
    }
    if (trace->first_aligned_line != 0 && allocator.calls.aligned_alloc == NULL)
        return not_run(result, FAULT_UNSUPPORTED, trace->first_aligned_line,
                       "this trace needs mm_aligned_alloc, which the allocator does not define");
    result->realloc_stood_in = trace->first_realloc_line != 0 && allocator.calls.realloc == NULL;
    if (result->realloc_stood_in)
        warn_at(
            result->path, trace->first_realloc_line,
            "this trace needs mm_realloc, which the allocator does not define; malloc, copy and "
            "free stand in");
    return true;
}

/* The allocator could write anywhere in its process, so nothing from there is used unchecked. */
static void make_safe(Outcome *outcome, const Trace *trace)
{
    Fault *fault = &outcome->fault;
    if (outcome->progress.op >= trace->count)
        outcome->progress.op = NO_OP;
    bool known_kind = (unsigned)fault->kind <= FAULT_EXITED || fault->kind == FAULT_SYSTEM;
    if (!known_kind || fault->block_count > FAULT_BLOCKS_MAX) {
        fault->kind = FAULT_NONE;
        outcome->finished = false;
    }
    fault->request[sizeof fault->request - 1] = '\0';
    fault->message[sizeof fault->message - 1] = '\0';
    fault->advice[sizeof fault->advice - 1] = '\0';
    if (outcome->last_words.frame_count > FRAMES_MAX)
        outcome->last_words.frame_count = 0;
    if (outcome->steps_done > trace->count)
        outcome->steps_done = 0;
    if (outcome->damage.placed_by >= trace->count || fault->kind != FAULT_PAYLOAD_CORRUPTED)
        outcome->damage.set = false;
}

static void on_trap(int number)
{
    (void)number; /* without a debugger, --stop-at goes straight on */
}

static Ending run(const Job *job)
{
    Ending ending = {ENDED_BY_ITSELF, 0};
    *job->outcome = (Outcome){.progress.op = NO_OP};
    if (job->options->no_fork) {
        signal(SIGTRAP, on_trap);
        do_job(job);
        mem_deinit();
    } else {
        ending = run_isolated(job, do_job);
    }
    make_safe(job->outcome, job->trace);
    return ending;
}

static void run_again(const Job *first, Watch watch, size_t heap_shift)
{
    run(&(Job){.trace = first->trace,
               .options = first->options,
               .outcome = first->outcome,
               .stall_seconds = first->stall_seconds,
               .rerun = true,
               .watch = watch,
               .heap_shift = heap_shift});
}

/* Damage is noticed when the block is freed. Watching that byte in a second run finds its cause. */
static void find_culprit(const Job *job, Result *result)
{
    const Outcome *outcome = job->outcome;
    uint32_t noticed = result->fault.line;
    run_again(job, outcome->damage, 0);
    if (outcome->fault.kind == FAULT_PAYLOAD_CORRUPTED && !outcome->damage.set) {
        result->fault = outcome->fault;
        result->stage = outcome->progress.stage;
    } else {
        fault_say(&result->fault,
                  "It was noticed at line %" PRIu32
                  ". A second run went differently; -D finds the request in one.",
                  noticed);
    }
}

/*
 * On a 4 GiB boundary, a heap pointer cut to 32 bits looks just like NULL plus a little. So move
 * the heap, and see whether the bad address moves with it.
 */
static bool crash_follows_heap(const Job *job)
{
    const LastWords *words = &job->outcome->last_words;
    if (sizeof(void *) == 4 || words->signal != SIGSEGV || words->stack_overflow ||
        words->address - words->heap_start < words->heap_span)
        return false;
    run_again(job, (Watch){0}, HEAP_SHIFT);
    uint64_t address = words->address;
    size_t margin = mem_pagesize();
    size_t reach = words->heap_bytes + 2 * margin;
    bool low_half = (uint32_t)(address - HEAP_SHIFT + margin) < reach &&
                    address >> 32 != (uint64_t)words->heap_start >> 32;
    bool high_half = (uint32_t)((address >> 32) - HEAP_SHIFT + margin) < reach;
    return words->has_address && (low_half || high_half);
}

static void say_stage(Result *result, EndCause cause)
{
    Fault *fault = &result->fault;
    if (!blames_allocator(fault) || cause == ENDED_OVER_TIME || result->stage == STAGE_CHECK)
        return;
    fault_say(
        fault,
        result->stage == STAGE_RECHECK
            ? "The first pass over this trace was correct; only the second pass, after another "
              "mm_init, fails."
            : "Both checked passes over this trace were correct; this happened during timing.");
    if (fault->kind != FAULT_CALLOC_NOT_ZERO && result->stage != STAGE_PEER_TIMING)
        fault_advise(fault, "global variables that mm_init does not reset, and code that expects "
                            "new heap memory to be zero.");
}

/* The trace's process says that all went well. See whether its placements bear that out. */
static void audit_outcome(const Job *job, Result *result)
{
    Findings findings;
    job->checked->heap_size = result->measures.heap_size; /* the figure that is scored */
    result->stage = STAGE_CHECK;
    if (!audit(job->trace, job->checked, *job->layout, &findings, &result->fault)) {
        if (blames_allocator(&result->fault)) {
            fault_say(&result->fault, "The checks in the trace's own process missed this, so "
                                      "the driver's variables there have been changed.");
            fault_advise(&result->fault, "writes to memory outside the heap.");
        }
        return;
    }
    result->digest = findings.digest;
    if (job->options->check_only)
        return;

    bool differs = job->outcome->timed_differs;
    result->stage = STAGE_TIMING;
    if (!differs || audit(job->trace, job->timed, *job->layout, &findings, &result->fault))
        result->timed_heap = differs ? job->timed->heap_size : result->measures.heap_size;
}

/* Whatever the allocator did once the system had refused it memory, it is not to blame. */
static void blame_address_space(const Job *job, Result *result)
{
    Fault seen = result->fault;
    result->stalled = false;
    fault_begin(&result->fault, FAULT_SYSTEM, job->trace,
                seen.op < job->trace->count ? seen.op : NO_OP);
    fault_say(&result->fault,
              "the system's limit on address space (see `ulimit -v`) left the heap only %zu MiB of "
              "the %zu MiB that it may have, and the allocator asked for more",
              job->layout->limit >> 20, job->options->course.heap_limit >> 20);
    fault_say(&result->fault, "After that: %s", seen.message);
}

static void take_outcome(const Job *job, Ending ending, Result *result)
{
    const Outcome *outcome = job->outcome;
    bool starved = outcome->starved && job->layout->limit < job->options->course.heap_limit;
    bool may_rerun = !job->options->brief && !job->options->no_fork && !starved;
    result->measures = outcome->measures;
    result->fault = outcome->fault;
    result->stage = outcome->progress.stage;

    if (ending.cause == ENDED_NEVER_STARTED) {
        not_run(result, FAULT_SYSTEM, 0, "the system refuses to start another process");
    } else if (!outcome->finished && outcome->fault.kind == FAULT_NONE) {
        explain_death(job, ending, result);
        if (result->fault.kind == FAULT_CRASH && may_rerun && crash_follows_heap(job))
            fault_say(&result->fault, CUT_POINTER_HINT);
    } else if (outcome->damage.set && may_rerun) {
        find_culprit(job, result);
    } else if (is_valid(result)) {
        audit_outcome(job, result);
    }
    if (starved && blames_allocator(&result->fault))
        blame_address_space(job, result);
    say_stage(result, ending.cause);
}

static RequestName name_of(const Trace *trace, size_t op)
{
    RequestName name = {0};
    if (op < trace->count) {
        name.line = trace->details[op].line;
        trace_spell_request(trace, op, name.text);
    }
    return name;
}

/* Utilization comes from one replay and speed from another, which is fair only if they are alike. */
static void warn_of_two_faces(const Result *result)
{
    size_t checked = result->measures.heap_size;
    if (!is_valid(result) ||
        result->timed_heap <= (uint64_t)TIMED_HEAP_FACTOR * checked + TIMED_HEAP_SLACK)
        return;
    char *text =
        new_string("the allocator used %zu bytes of heap while its speed was measured, but "
                   "%zu while its utilization was; does mm_init reset everything?",
                   result->timed_heap, checked);
    warn_at(result->path, 0, text);
    free(text);
}

static void run_job(Job *job, Result *result)
{
    Recordings recordings;
    if (!recordings_begin(&recordings, job, &result->fault))
        return;
    double start = seconds_now();
    Ending ending = run(job);
    Fault unwritten = {0};
    recordings_finish(&recordings, job, &unwritten);
    take_outcome(job, ending, result);
    if (unwritten.kind != FAULT_NONE)
        result->fault = unwritten;
    if (job->options->count_instructions && is_valid(result))
        count_instructions(job, seconds_now() - start, result);

    result->last_growth = name_of(job->trace, result->measures.at_growth.op);
    result->slowest = name_of(job->trace, result->measures.latency.max_op);
    result->system_slowest = name_of(job->trace, result->measures.system_latency.max_op);
    warn_of_two_faces(result);
}

static void run_trace(const Trace *trace, const Options *options, bool has_hung, Result *result)
{
    size_t bytes = address_bytes(count_addresses(trace));
    Job job = {
        .trace = trace,
        .options = options,
        .outcome = must_have(table_new(sizeof(Outcome), true)),
        .layout = must_have(table_new(sizeof(HeapLayout), true)),
        .checked = table_new(bytes, true),
        .timed = table_new(bytes, true),
        .stall_seconds = has_hung && options->stall_seconds > STALL_SECONDS_AFTER_HANG
                             ? STALL_SECONDS_AFTER_HANG
                             : options->stall_seconds,
    };
    if (options->dump_after != NO_OP)
        job.dump = options->format == FORMAT_TEXT ? report_stream() : stderr;

    if (job.checked != NULL && job.timed != NULL)
        run_job(&job, result);
    else
        fault_no_tables(&result->fault);
    table_free(job.timed, bytes);
    table_free(job.checked, bytes);
    table_free(job.layout, sizeof(HeapLayout));
    table_free(job.outcome, sizeof(Outcome));
}

Result evaluate_trace(const char *path, const Options *options, bool has_hung)
{
    Result result;
    Trace trace = {0};
    if (load_trace(path, options, &trace, &result) && can_run(options, &trace, &result))
        run_trace(&trace, options, has_hung, &result);
    trace_free(&trace);
    return result;
}
