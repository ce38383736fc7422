#include "timing.h"

#include <sys/resource.h>

#include "config.h"
#include "driver/base/support.h"
#include "peers.h"

/* Returns its seconds, or 0 if it fails. */
static double timed_replay(const Job *job, const Calls *calls, const Replay *replay)
{
    bool touch = job->options->touch && calls != &floor_calls; /* the floor has no memory */
    replay_begin(calls, replay);
    double start = seconds_now();
    bool started = touch ? replay_touching(calls, replay) : replay_unchecked(calls, replay);
    double seconds = seconds_now() - start;
    if (!replay_end(calls, replay, started, &job->outcome->fault))
        return 0;
    return seconds > 0 ? seconds : 1e-9; /* shorter than the clock can tell */
}

static bool improves(double *best, double seconds)
{
    if (seconds == 0 || (*best != 0 && seconds >= *best))
        return false;
    *best = seconds;
    return true;
}

/*
 * Nearly every allocator places as it did when it was checked, and then one audit does for both.
 * Returns whether it did not.
 */
static bool keep_for_audit(const Job *job, const Replay *replay, Placements *kept)
{
    size_t bytes = replay->address_count * sizeof(void *);
    kept->heap_size = mem_stats()->peak;
    bool differs = kept->heap_size != job->checked->heap_size ||
                   memcmp(replay->addresses, job->checked->addresses, bytes) != 0;
    if (differs)
        memcpy(kept->addresses, replay->addresses, bytes);
    return differs;
}

/* Of the replays that -c makes too, the first that differs is audited, whatever its time. */
static void keep_if_first_to_differ(const Job *job, const Replay *replay)
{
    Outcome *outcome = job->outcome;
    if (!outcome->unchecked_differs)
        outcome->unchecked_differs = keep_for_audit(job, replay, job->unchecked);
    if (outcome->unchecked_differs && !outcome->parting.set)
        outcome->parting = (Parting){true, NO_OP, FILLING_NONE};
}

bool replay_untimed(const Job *job, const Replay *replay, size_t count)
{
    for (size_t round = 0; round < count; round++) {
        bool differs = false;
        replay_begin(&allocator.calls, replay);
        bool started = replay_comparing(replay, job->checked, &differs);
        if (started && !differs)
            continue;
        if (!replay_end(&allocator.calls, replay, started, &job->outcome->fault))
            return false;
        keep_if_first_to_differ(job, replay);
    }
    return true;
}

static bool time_allocator(const Job *job, const Replay *replay, bool is_first)
{
    double seconds = timed_replay(job, &allocator.calls, replay);
    if (seconds > 0 && is_first)
        keep_if_first_to_differ(job, replay);
    if (improves(&job->outcome->measures.seconds, seconds))
        job->outcome->timed_differs = keep_for_audit(job, replay, job->timed);
    return seconds > 0;
}

static bool time_peer(const Job *job, const Calls *calls, const Replay *replay, double *best)
{
    double seconds = timed_replay(job, calls, replay);
    improves(best, seconds);
    return seconds > 0;
}

static long page_faults(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) == 0 ? usage.ru_minflt : 0;
}

/*
 * The checks have warmed our heap, but a malloc may land on new pages for dozens of replays, and
 * would spend the budget on page faults. Returns false if it cannot serve the trace.
 */
static bool warm_up_system(const Job *job, const Replay *replay)
{
    double deadline = seconds_now() + TIMING_MAX_WARMING_SHARE * job->options->timing_budget;
    for (int round = 0; round < TIMING_MAX_WARMING_ROUNDS && seconds_now() < deadline; round++) {
        long faults = page_faults();
        if (!time_peer(job, &system_calls, replay, &job->outcome->measures.system_seconds))
            return false;
        if (page_faults() == faults)
            break;
    }
    return true;
}

/* The best times when one of them last gained. */
typedef struct {
    Measures best;
    size_t round;
    double time;
} LastGain;

static bool has_gained(double before, double now)
{
    return now > 0 && (before == 0 || now < before * (1 - TIMING_SETTLED_GAIN));
}

static bool has_settled(LastGain *last, const Measures *now, size_t round)
{
    if (round == 0 || has_gained(last->best.seconds, now->seconds) ||
        has_gained(last->best.system_seconds, now->system_seconds) ||
        has_gained(last->best.floor_seconds, now->floor_seconds))
        *last = (LastGain){*now, round, seconds_now()};
    return round >= last->round + TIMING_SETTLED_ROUNDS &&
           seconds_now() >= last->time + TIMING_SETTLED_SECONDS;
}

bool time_trace(const Job *job, const Replay *replay)
{
    Measures *measures = &job->outcome->measures;
    replay_warm(replay);
    bool system_copes = warm_up_system(job, replay);

    /* They take turns, so that whatever else the machine is doing slows them alike. */
    double budget = job->options->timing_budget;
    double deadline = seconds_now() + budget;
    double system_spent = 0;
    LastGain last_gain = {0};
    for (size_t round = 0; round < TIMING_MAX_ROUNDS; round++) {
        if (!job->options->whole_budget && has_settled(&last_gain, measures, round))
            break;
        bool in_budget = round == 0 || seconds_now() < deadline;
        bool system_had_enough =
            round >= TIMING_MIN_SYSTEM_ROUNDS && system_spent >= budget * TIMING_MIN_SYSTEM_SHARE;
        if (in_budget ? !time_allocator(job, replay, round == 0) : system_had_enough)
            break;
        double start = seconds_now();
        system_copes =
            system_copes && time_peer(job, &system_calls, replay, &measures->system_seconds);
        system_spent += seconds_now() - start;
        if (job->options->time_floor)
            time_peer(job, &floor_calls, replay, &measures->floor_seconds);
    }
    return job->outcome->fault.kind == FAULT_NONE;
}
