/*
 * The second check. A trace's process holds the allocator, which can change any variable there,
 * and its timed replays check nothing. So the driver's own process, which runs none of the
 * allocator's code, goes through the addresses of a replay and works out for itself whether they
 * are aligned, whether they overlap, and how large a heap they need.
 */
#ifndef DRIVER_AUDIT_H
#define DRIVER_AUDIT_H

#include "driver/process/fault.h"
#include "driver/process/placements.h"

/*
 * Trusts nothing in `placements`. Returns false with `fault` set. The digest is of the offsets from
 * the first payload, and for mapped blocks from the first mapped one.
 */
bool audit(const Trace *trace, const Placements *placements, HeapLayout heap, uint64_t *digest,
           Fault *fault);

#endif
