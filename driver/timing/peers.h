/*
 * What the allocator is timed against.
 */
#pragma once

#include "driver/adapter/allocator.h"
#include "driver/traces/trace.h"

extern const Calls system_calls;

/* The floor: a pointer that moves up, over memory that is not there. What is left is the loop. */
extern const Calls floor_calls;

/* Our heap's pages stay resident from one replay to the next, so the system's must too. */
void keep_system_pages_warm(void);

/* The library that provides this process's malloc, such as "libc.so.6". */
const char *system_malloc_name(void);
bool system_malloc_is_glibc(void);

/* baseline_open reserves its memory. If the system gives too little, its requests fail. */
extern const Calls baseline_calls;
void baseline_open(const Trace *trace);
void baseline_close(void);
