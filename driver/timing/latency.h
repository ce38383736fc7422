/*
 * --latency: how long single requests take.
 *
 * An interrupt or another program only ever adds to a request's time, and strikes a different
 * request in each replay, while the allocator's own slow moments come back every time. So a
 * request's times over several replays count only if they are close to its least. The least alone
 * will not do: clocks move in steps of up to 40 ns, and only a mean can see between the steps.
 */
#ifndef DRIVER_LATENCY_H
#define DRIVER_LATENCY_H

#include "replay.h"

/* Sets the outcome's latencies, or its fault. */
void measure_latency(const Job *job, const Replay *replay);

/* One request's undisturbed times so far. Starts zeroed. */
typedef struct {
    float least, mean;
    uint32_t count;
} Tally;

void tally_add(Tally *tally, uint64_t nanoseconds);

/* Of `count` requests, less `clock_cost` each. `scratch` has room for as many. */
Latency sum_up_latency(const Tally *tallies, size_t count, double clock_cost, uint64_t *scratch);

#endif
