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

/* Nearly every allocator places as it did when it was checked, and then one audit does for both. */
static void keep_for_audit(const Job *job, const Replay *replay)
{
    size_t bytes = replay->address_count * sizeof(void *);
    job->timed->heap_size = mem_stats()->peak;
    job->outcome->timed_differs = job->timed->heap_size != job->checked->heap_size ||
                                  memcmp(replay->addresses, job->checked->addresses, bytes) != 0;
    if (job->outcome->timed_differs)
        memcpy(job->timed->addresses, replay->addresses, bytes);
}

static bool time_allocator(const Job *job, const Replay *replay)
{
    double seconds = timed_replay(job, &allocator.calls, replay);
    if (improves(&job->outcome->measures.seconds, seconds))
        keep_for_audit(job, replay);
    return seconds > 0;
}

static bool time_peer(const Job *job, const Calls *calls, const Replay *replay, double *best)
{
    double seconds = timed_replay(job, calls, replay);
    improves(best, seconds);
    return seconds > 0;
}

/* How the system malloc's replays have gone so far. */
typedef struct {
    int rounds;
    double spent, first_spent;
    bool failed;
    bool was_warm; /* a replay has got by without a page fault */
} SystemRecord;

static long page_faults(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) == 0 ? usage.ru_minflt : 0;
}

static void time_system(const Job *job, const Replay *replay, SystemRecord *record)
{
    long faults = page_faults();
    double start = seconds_now();
    record->failed = !time_peer(job, &system_calls, replay, &job->outcome->measures.system_seconds);
    record->spent += seconds_now() - start;
    record->was_warm |= page_faults() == faults;
    if (record->rounds++ == 0)
        record->first_spent = record->spent;
}

/* Our heap was warmed by the checks, but a malloc may land on new pages for dozens of replays. */
static bool system_needs_more(const SystemRecord *record, double budget)
{
    bool is_warming = !record->was_warm && record->rounds < TIMING_MAX_WARMING_ROUNDS &&
                      record->spent - record->first_spent < budget * TIMING_MAX_WARMING_SHARE;
    return !record->failed && (record->rounds < TIMING_MIN_SYSTEM_ROUNDS ||
                               record->spent < budget * TIMING_MIN_SYSTEM_SHARE || is_warming);
}

bool time_trace(const Job *job, const Replay *replay)
{
    /* They take turns, so that whatever else the machine is doing slows them alike. */
    double budget = job->options->timing_budget;
    double deadline = seconds_now() + budget;
    SystemRecord system = {0};
    for (int round = 0; round < TIMING_MAX_ROUNDS; round++) {
        bool in_budget = round == 0 || seconds_now() < deadline;
        if (in_budget ? !time_allocator(job, replay) : !system_needs_more(&system, budget))
            break;
        if (!system.failed)
            time_system(job, replay, &system);
        if (job->options->time_floor)
            time_peer(job, &floor_calls, replay, &job->outcome->measures.floor_seconds);
    }
    return job->outcome->fault.kind == FAULT_NONE;
}
