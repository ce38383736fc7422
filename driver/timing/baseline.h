/*
 * The baseline: a fixed piece of work to time an allocator against, which is the same whatever the
 * C library. It keeps tags and lists as an allocator does, so that a busy machine slows both
 * alike. Do not copy it: it never splits or merges a block, and wastes most of its memory.
 */
#ifndef DRIVER_BASELINE_H
#define DRIVER_BASELINE_H

#include "driver/adapter/allocator.h"
#include "driver/traces/trace.h"

extern const Calls baseline_calls;

/* Reserves its memory. If the system gives too little, requests fail. */
void baseline_open(const Trace *trace);
void baseline_close(void);

#endif
