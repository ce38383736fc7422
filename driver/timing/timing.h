/*
 * Throughput: the trace replayed without checks, by one loop for the allocator and its peers.
 */
#ifndef DRIVER_TIMING_H
#define DRIVER_TIMING_H

#include "driver/adapter/allocator.h"
#include "driver/process/job.h"

/* The timed loop. Returns false if the allocator fails, at `progress->op`. */
bool replay_unchecked(const Calls *calls, const Trace *trace, void **slots, Progress *progress);

/* Sets the outcome's times, or its fault. */
void time_trace(const Job *job);

/* The library that provides this process's malloc, such as "libc.so.6". */
const char *system_malloc_name(void);
bool system_malloc_is_glibc(void);

#endif
