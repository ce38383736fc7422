/*
 * Runs a job and reads its outcome, and runs it again to learn what one run cannot tell.
 */
#include "evaluate.h"

#include "driver/diagnosing/autopsy.h"

static Filling known_filling(Filling filling)
{
    return (unsigned)filling < FILLING_KINDS ? filling : FILLING_NONE;
}

/* The allocator could write anywhere in its process, so nothing from there is used unchecked. */
static void make_safe(Outcome *outcome, const Trace *trace)
{
    Fault *fault = &outcome->fault;
    if (outcome->progress.op >= trace->count)
        outcome->progress.op = NO_OP;
    if ((unsigned)outcome->progress.stage > STAGE_PEER_TIMING)
        outcome->progress.stage = STAGE_TIMING;
    outcome->progress.filling = known_filling(outcome->progress.filling);
    outcome->difference.filling = known_filling(outcome->difference.filling);
    bool known_kind = (unsigned)fault->kind <= FAULT_EXITED || fault->kind == FAULT_SYSTEM;
    if (!known_kind || (unsigned)fault->cause >= CAUSE_KINDS ||
        fault->block_count > FAULT_BLOCKS_MAX) {
        *fault = (Fault){0};
        outcome->finished = false;
    }
    fault->request[sizeof fault->request - 1] = '\0';
    fault->message[sizeof fault->message - 1] = '\0';
    fault->advice[sizeof fault->advice - 1] = '\0';
    if (outcome->last_words.frame_count > FRAMES_MAX)
        outcome->last_words.frame_count = 0;
    if (outcome->steps_done > trace->count)
        outcome->steps_done = 0;
    if (outcome->damage.placed_by >= trace->count || fault->kind == FAULT_NONE)
        outcome->damage.set = false;
}

bool start_job(Process *process, Job *job)
{
    Fault *fault = &job->outcome->fault;
    *job->outcome = (Outcome){.progress.op = NO_OP};
    if (!mem_open(job->options->course.heap_limit, job->heap_shift))
        return fault_not_run(fault, FAULT_SYSTEM,
                             "the system gives no address space for the heap; see `ulimit -v`");
    job->heap = heap_layout();
    if (job->options->no_fork)
        do_job(job);
    else if (!process_start(process, job, do_job))
        fault_not_run(fault, FAULT_SYSTEM, "the system refuses to start another process");
    mem_deinit();
    return process->id != 0;
}

Ending run_job(Process *process, Job *job, Result *result)
{
    Outcome *outcome = job->outcome;
    Ending ending = {ENDED_BY_ITSELF, 0};
    if (process->id != 0 || start_job(process, job))
        ending = process_await(process);
    make_safe(outcome, job->trace);
    result->measures = outcome->measures;
    result->fault = outcome->fault;
    result->stage = outcome->progress.stage;
    result->filling = outcome->progress.filling;
    if (!outcome->finished && outcome->fault.kind == FAULT_NONE)
        explain_death(job, ending, result);
    return ending;
}

Outcome run_aside(Job job, Result *result)
{
    job.outcome = must_have(table_new(sizeof(Outcome), true));
    job.rerun = true;
    run_job(&(Process){0}, &job, result);
    Outcome outcome = *job.outcome;
    table_free(job.outcome, sizeof(Outcome));
    return outcome;
}

static const Dependence on_payloads = {
    "payloads", "It passes when the payloads hold other bytes, so the allocator reads a payload.",
    "a tag or link that is read at the wrong address, a footer that was never written, and string "
    "functions used on payloads."};
static const Dependence on_fresh_heap = {
    "fresh_heap", "It passes when new heap memory is zero, but mem_sbrk may return anything.",
    "words that are read before they are written: the prologue, the epilogue, list heads, and the "
    "links of a new block."};
static const Dependence on_earlier_run = {"earlier_run",
                                          "In a new process, that pass alone is correct.",
                                          "global variables that mm_init does not reset."};
static const Dependence on_old_heap = {
    "old_heap", "It fails only if the heap holds what an earlier replay left there.",
    "tags and links that are read where this replay has written none."};

/* `again` holds only what is special to it. The first run's outcome is left as it was. */
static Outcome run_again(const Job *first, Job again, bool is_heard)
{
    again.silent = first->silent || !is_heard;
    again.trace = first->trace;
    again.options = first->options;
    if (again.stall_seconds == 0)
        again.stall_seconds = first->stall_seconds;
    return run_aside(again, &(Result){0});
}

static bool has_passed(const Outcome *outcome)
{
    return outcome->finished && outcome->fault.kind == FAULT_NONE;
}

/* Damage is noticed when the block is freed. Watching that byte in a second run finds its cause. */
static void find_culprit(const Job *job, Result *result)
{
    Outcome again = run_again(job, (Job){.watch = job->outcome->damage}, false);
    if (again.fault.kind == result->fault.kind && !again.damage.set) {
        result->fault = again.fault;
        result->stage = again.progress.stage;
        result->filling = again.progress.filling;
    } else {
        fault_say(&result->fault,
                  "It was noticed at line %u. A second run went differently; -D finds the request "
                  "in one.",
                  result->fault.line);
    }
}

/*
 * On a 4 GiB boundary, a heap pointer cut to 32 bits looks just like NULL plus a little. So move
 * the heap, and see whether the bad address moves with it. Memory holds zeros in these runs, so every
 * pointer there is one that the allocator stored. Each half of the address must be the lower half
 * of such a pointer, or of NULL: anything else is another bug.
 */
static bool is_cut_pointer(const Job *job, Cause cause)
{
    if (sizeof(void *) == 4 || (cause != CAUSE_NULL_POINTER && cause != CAUSE_WILD_POINTER))
        return false;
    Trial zeros = {{FILLING_ZEROS, FILLING_ZEROS}, 1};
    size_t page = mem_pagesize();
    /* Both runs are shifted, or the cut pointer to the heap's first byte would be NULL in one. */
    LastWords before = run_again(job, (Job){.heap_shift = page, .trial = zeros}, false).last_words;
    LastWords after =
        run_again(job, (Job){.heap_shift = 2 * page, .trial = zeros}, false).last_words;
    uint64_t moved = after.address - before.address;
    bool low_moved = (uint32_t)moved == page;
    bool high_moved = moved >> 32 == page;
    bool low_fits = low_moved || (uint32_t)(before.address + page) < 2 * page;
    bool high_fits = high_moved || (uint64_t)(before.address + page) >> 32 == 0;
    return before.has_address && after.has_address && (low_moved || high_moved) && low_fits &&
           high_fits;
}

static bool passes_with(const Job *job, const Result *result, Trial trial, bool is_heard)
{
    /* Only a run that passes proves anything, so one that seems to hang is given up early. */
    double stall = result->fault.cause == CAUSE_ENDLESS_LOOP ? STALL_SECONDS_IN_TRIAL : 0;
    Outcome outcome = run_again(job, (Job){.trial = trial, .stall_seconds = stall}, is_heard);
    return has_passed(&outcome);
}

static const Dependence *find_dependence(const Job *job, const Result *result)
{
    Filling filling = result->filling;
    bool is_first = result->stage == STAGE_CHECK;
    /* The allocator was not heard in the pass that failed, and may have had something to say. */
    Trial alone = {{filling, filling}, 1};
    if (!is_first && passes_with(job, result, alone, job->outcome->progress.muted)) {
        Trial as_often = {{FILLING_MIXED, FILLING_MIXED}, job->outcome->progress.passes};
        bool heap_did_it = filling == FILLING_NONE && as_often.passes <= TRIAL_MAX_PASSES &&
                           passes_with(job, result, as_often, false);
        return heap_did_it ? &on_old_heap : &on_earlier_run;
    }
    if (job->outcome->fault.cause == CAUSE_STORE_PAST_BREAK ||
        !passes_with(job, result, (Trial){{FILLING_NOISE, FILLING_ZEROS}, 1}, false))
        return NULL;
    if (is_first && passes_with(job, result, alone, false))
        return NULL; /* it fails only now and then */
    return passes_with(job, result, (Trial){{filling, FILLING_ZEROS}, 1}, false) ? &on_fresh_heap
                                                                                 : &on_payloads;
}

void look_into_fault(const Job *job, Result *result)
{
    if (result->stage == STAGE_PEER_TIMING)
        return;
    if (job->outcome->damage.set)
        find_culprit(job, result);
    result->dependence = find_dependence(job, result);
    if (is_cut_pointer(job, result->fault.cause)) {
        fault_say(&result->fault, "That is a heap pointer cut to 32 bits. If the allocator was "
                                  "written for 4-byte pointers, build with `make BITS=32`.");
        fault_set_cause(&result->fault, CAUSE_CUT_POINTER);
    }
}

/* ---- Placements that depend on contents ---- */

/* The first request that a new process places differently from the first pass, or NO_OP. */
static size_t first_difference_with(const Job *job, Filling payloads, Filling fresh_heap)
{
    Job again = {.trial = {{payloads, fresh_heap}, 1},
                 .checked = job->checked,
                 .checked_start = job->heap.start};
    Outcome outcome = run_again(job, again, false);
    size_t op = outcome.difference.set ? outcome.difference.op
                : has_passed(&outcome) ? NO_OP
                                       : outcome.progress.op;
    return op < job->trace->count ? op : NO_OP;
}

/*
 * Replays also differ if mm_init leaves a variable as it was, which a new process rules out, and if
 * the allocator uses random numbers, which the first pass's own filling then shows.
 */
static bool find_foreign_read(const Job *job, Filling filling, Result *result)
{
    size_t op = first_difference_with(job, filling, filling);
    if (op == NO_OP)
        return false;
    bool by_payloads = first_difference_with(job, filling, FILLING_MIXED) == op;
    if (first_difference_with(job, FILLING_MIXED, FILLING_MIXED) != NO_OP)
        return true;
    RequestName request = name_of_request(job->trace, op);
    result->foreign_read = (ForeignRead){
        by_payloads ? &on_payloads : &on_fresh_heap, filling, request,
        new_string("%s:%u: where `%s` is placed depends on what %s, so the allocator reads a word "
                   "that it never wrote; `mlab explain` finds that read",
                   result->name, request.line, request.text,
                   by_payloads ? "the payloads hold" : "new heap memory holds")};
    return true;
}

void look_into_difference(const Job *job, Result *result)
{
    Filling filling =
        job->outcome->difference.set ? job->outcome->difference.filling : FILLING_NONE;
    /* An unchecked replay finds old tags in the heap, which a new process has only as a filling. */
    if (!find_foreign_read(job, filling, result) && filling == FILLING_NONE)
        find_foreign_read(job, FILLING_FREE_TAGS, result);
}
