/*
 * Throughput. In each round the allocator replays the trace, and then its peers do, so that
 * whatever else the machine is doing slows them all alike.
 */
#ifndef DRIVER_TIMING_H
#define DRIVER_TIMING_H

#include "replay.h"

/*
 * Sets the outcome's times, and the job's placements
 * of the first replay and of the best. Returns false with the outcome's fault set.
 */
bool time_trace(const Job *job, const Replay *replay);

/* Replays of the allocator alone, on a heap and payloads as timing has them. */
bool replay_untimed(const Job *job, const Replay *replay, size_t count);

#endif
