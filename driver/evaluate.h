/*
 * Takes one trace from its file to its result: read, run in a process of its own, audit, and look
 * into a fault.
 */
#ifndef DRIVER_EVALUATE_H
#define DRIVER_EVALUATE_H

#include "driver/process/result.h"

/* `has_hung`: the allocator has hung on an earlier trace. Warnings go to standard error. */
Result evaluate_trace(const char *path, const Options *options, bool has_hung);

/* The first step alone. Returns false with the result's fault set; else the trace is to be freed. */
bool load_trace(const char *path, const Options *options, Trace *trace, Result *result);

#endif
