/*
 * Throughput: the trace replayed without checks, by one loop for the allocator and its peers.
 */
#ifndef DRIVER_TIMING_H
#define DRIVER_TIMING_H

#include "job.h"

/* Sets the outcome's times, or its fault. */
void time_trace(const Job *job);

/* The library that provides this process's malloc, such as "libc.so.6". */
const char *system_malloc_name(void);

#endif
