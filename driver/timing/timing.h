/*
 * The three ways to measure speed: by the clock, request by request, and in instructions.
 */
#ifndef DRIVER_TIMING_H
#define DRIVER_TIMING_H

#include "driver/process/result.h"
#include "replay.h"

/*
 * Sets the outcome's times, and the job's placements
 * of the first replay and of the best. Returns false with the outcome's fault set.
 */
bool time_trace(const Job *job, const Replay *replay);

/* Replays of the allocator alone, on a heap and payloads as timing has them. */
bool replay_untimed(const Job *job, const Replay *replay, size_t count);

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

/* For a trace that has passed its checks in `check_seconds`. Sets the count, or the fault. */
void count_instructions(const Job *job, double check_seconds, Result *result);

/* What the program does under callgrind (--replay-once). Returns its exit status. */
int replay_once(const Trace *trace, const Options *options, FILE *out);

#endif
