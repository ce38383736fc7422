/*
 * Throughput: the best of many replays, for the allocator and its peers in turns.
 */
#ifndef DRIVER_TIMING_H
#define DRIVER_TIMING_H

#include "replay.h"

/* Sets the outcome's times, and the job's timed addresses. Returns false with its fault set. */
bool time_trace(const Job *job, const Replay *replay);

#endif
