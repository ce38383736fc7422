/*
 * What a trace's own process does: check the allocator in several passes, and time it.
 */
#include "evaluate.h"

#include "driver/checking/checker.h"
#include "driver/timing/peers.h"
#include "driver/timing/timing.h"
#include "memlib/sanitizer.h"

/* Every trace is checked with the first two, and a short one with all. */
static const Filling fillings[] = {
    FILLING_MIXED,     FILLING_OPPOSITE,  FILLING_ZEROS, FILLING_FREE_TAGS,
    FILLING_USED_TAGS, FILLING_HALF_TAGS, FILLING_LINKS, FILLING_NOISE,
};
enum { MAIN_FILLINGS = 2, ALL_FILLINGS = sizeof fillings / sizeof *fillings };

/* A long trace meets every kind of word by chance. A short one needs more passes, and can afford them. */
static bool is_short(const Trace *trace)
{
    if (trace->count > SHORT_TRACE_REQUESTS)
        return false;
    double bytes = 0;
    for (size_t op = 0; op < trace->count; op++)
        bytes += (double)trace->requests[op].size;
    return bytes <= SHORT_TRACE_BYTES;
}

/*
 * The allocator is heard only in the main passes, so that neither its output nor its speed depends
 * on how many replays fit the budget, or on who reads them. A sanitizer or a debugger hears all.
 */
static void stop_listening(const Job *job)
{
    if (!sanitizer_present() && !job->options->no_fork) {
        mute_allocator();
        job->outcome->progress.muted = true;
    }
}

static bool check_passes(const Job *job)
{
    /* A course's driver makes one checked pass, on a heap of zeros with no guard pages. */
    if (job->options->checks != CHECKS_ALL) {
        Filling payloads = job->options->checks == CHECKS_BASIC ? FILLING_ID_BYTES : FILLING_NOISE;
        return check_trace(job, STAGE_CHECK, (Contents){payloads, FILLING_NONE});
    }
    bool passed = true;
    size_t passes = job->trial.passes;
    if (passes == 0)
        passes = is_short(job->trace) && !job->is_edge_case ? ALL_FILLINGS : MAIN_FILLINGS;
    for (size_t pass = 0; pass < passes && passed; pass++) {
        if (pass == MAIN_FILLINGS)
            stop_listening(job);
        Contents contents = job->trial.passes > 0 ? job->trial.contents
                                                  : (Contents){fillings[pass], fillings[pass]};
        passed = check_trace(job, pass == 0 ? STAGE_CHECK : STAGE_RECHECK, contents);
        compare_growth(&job->outcome->measures);
    }
    return passed;
}

/* Before the replay that is the first to be timed, or the last that -c makes. */
static size_t untimed_replays(const Trace *trace)
{
    size_t replays = is_short(trace) ? UNCHECKED_REQUESTS / trace->count : 1;
    return least(replays, UNCHECKED_MAX_REPLAYS) - 1;
}

/* -c makes the first of them too, so that it finds what timing would. */
static void replay_without_checks(const Job *job)
{
    const Options *options = job->options;
    Replay replay = replay_open(job->trace, &job->outcome->progress);
    keep_system_pages_warm();
    mem_set_mode(MEM_WARM);
    stop_listening(job);
    job->unchecked->differs = false; /* a run ahead of its turn may have been given up */
    bool passed = replay_untimed(job, &replay, untimed_replays(job->trace) + options->check_only);
    if (passed && (!options->check_only || options->latency))
        wait_for_turn(job);
    passed = passed && (options->check_only || time_trace(job, &replay));
    if (passed && options->latency)
        measure_latency(job, &replay);
    replay_close(&replay);
}

void do_job(const Job *job)
{
    /* Valgrind takes seconds to lift the heap's guards, and sees nothing once they are lifted. */
    const Options *options = job->options;
    bool only_passes = sanitizer_is_valgrind() && options->check_only && !options->latency;
    if (check_passes(job) && !job->rerun && !only_passes)
        replay_without_checks(job);

    /* An allocator with one fixed segment never asks for more, so memlib has refused it nothing. */
    const Fault *fault = &job->outcome->fault;
    bool filled_segment = fault->kind == FAULT_OUT_OF_MEMORY && mem_segment_size() != 0;
    job->outcome->last_words.refused = filled_segment
                                           ? mem_heapsize() + job->trace->requests[fault->op].size
                                           : mem_stats()->refused;
    job->outcome->passed_ahead = fault->kind == FAULT_NONE;
    job->outcome->finished = true;
}
