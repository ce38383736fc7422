/*
 * The second opinion. A trace's process holds the allocator, which can change any variable there,
 * and its timed replays check nothing. So the driver's own process, which runs none of the
 * allocator's code, goes through the addresses of a replay and works out for itself whether they
 * are aligned, whether they overlap, and how large a heap they need.
 */
#ifndef DRIVER_AUDIT_H
#define DRIVER_AUDIT_H

#include "driver/process/fault.h"
#include "driver/process/placements.h"

typedef struct {
    /* H_k is at least this: the highest live payload's end, and the mapped pages under payloads. */
    size_t least_heap;
    /* Of the offsets from the first payload; for mapped blocks, from the first mapped one. */
    uint64_t digest;
} Findings;

/* Trusts nothing in `placements`. Returns false with `fault` set. */
bool audit(const Trace *trace, const Placements *placements, HeapLayout heap, Findings *findings,
           Fault *fault);

#endif
