/*
 * --latency: how long single requests take.
 *
 * An interrupt or another program only ever adds to a request's time, and strikes a different
 * request in each replay, while the allocator's own slow moments come back every time. So a
 * request's times over several replays count only if they are close to its least. The least alone
 * will not do: clocks move in steps of up to 40 ns, and only a mean can see between the steps.
 */
#include "timing.h"

#include "peers.h"

enum { CLOCK_SAMPLES = 256, TENTHS = 10 };

/* One request's undisturbed times so far. Starts zeroed. */
typedef struct {
    float least, mean;
    uint32_t count;
} Tally;

static void tally_add(Tally *tally, uint64_t nanoseconds)
{
    float time = (float)nanoseconds;
    if (tally->count == 0 || time < tally->mean - LATENCY_NOISE_NANOSECONDS) {
        *tally = (Tally){time, time, 1}; /* the times so far were disturbed */
    } else if (time <= tally->least + LATENCY_NOISE_NANOSECONDS) {
        tally->least = time < tally->least ? time : tally->least;
        tally->mean += (time - tally->mean) / (float)++tally->count;
    }
}

/* The least time that `per_mille` in a thousand do not exceed. Halving the range saves a sort. */
static double percentile(const uint64_t *tenths, size_t count, uint64_t high, unsigned per_mille)
{
    for (uint64_t low = 0; low < high;) {
        uint64_t middle = low + (high - low) / 2;
        uint64_t within = 0;
        for (size_t i = 0; i < count; i++)
            within += tenths[i] <= middle;
        if (within * 1000 >= (uint64_t)count * per_mille)
            high = middle;
        else
            low = middle + 1;
    }
    return (double)high / TENTHS;
}

/* Of `count` requests, less `clock_cost` each. `scratch` has room for as many. */
static Latency sum_up_latency(const Tally *tallies, size_t count, double clock_cost,
                              uint64_t *scratch)
{
    size_t worst = 0;
    for (size_t op = 0; op < count; op++) {
        /* A quick request can hide behind the reading of the clock, but it takes some time. */
        double tenths = (tallies[op].mean - clock_cost) * TENTHS;
        scratch[op] = tenths > 1 ? (uint64_t)llround(tenths) : 1;
        if (scratch[op] > scratch[worst])
            worst = op;
    }
    return (Latency){.median = percentile(scratch, count, scratch[worst], 500),
                     .p99 = percentile(scratch, count, scratch[worst], 990),
                     .p999 = percentile(scratch, count, scratch[worst], 999),
                     .max = (double)scratch[worst] / TENTHS,
                     .max_op = worst};
}

static bool has_enough(const Options *options, int rounds, double seconds)
{
    if (options->quick_latency)
        return rounds >=
               (seconds < QUICK_LATENCY_SECONDS ? LATENCY_MIN_ROUNDS : QUICK_LATENCY_MIN_ROUNDS);
    return rounds >= (seconds < options->timing_budget ? TIMING_MAX_ROUNDS : LATENCY_MIN_ROUNDS);
}

/* All zeros if a replay fails. */
static Latency latency_of(const Calls *calls, const Job *job, const Replay *replay)
{
    size_t count = job->trace->count;
    size_t bytes = count * (sizeof(uint64_t) + sizeof(Tally));
    uint64_t *times = must_have(table_new(bytes, false));
    Tally *tallies = (Tally *)(times + count);
    Tally clock_cost = {0};

    bool served = true;
    double start = usage_now().seconds;
    for (int round = 0; served && !has_enough(job->options, round, usage_now().seconds - start);
         round++) {
        replay_begin(calls, replay);
        bool started = replay_with(calls, replay, job->options->touch, times);
        served = replay_end(calls, replay, started, &job->outcome->fault);
        for (size_t i = 0; i < CLOCK_SAMPLES; i++) {
            uint64_t before = nanoseconds_now();
            tally_add(&clock_cost, nanoseconds_now() - before);
        }
        for (size_t op = 0; op < count; op++)
            tally_add(&tallies[op], times[op]);
    }
    Latency latency =
        served ? sum_up_latency(tallies, count, clock_cost.mean, times) : (Latency){0};
    table_free(times, bytes);
    return latency;
}

void measure_latency(const Job *job, const Replay *replay)
{
    Outcome *outcome = job->outcome;
    outcome->measures.latency = latency_of(&allocator.calls, job, replay);
    if (outcome->fault.kind == FAULT_NONE && !job->options->quick_latency)
        outcome->measures.system_latency = latency_of(&system_calls, job, replay);
}
