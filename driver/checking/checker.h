/*
 * The checks: the state of a checked replay, and the audit that follows in the driver's process.
 */
#ifndef DRIVER_CHECKER_H
#define DRIVER_CHECKER_H

#include "driver/process/job.h"
#include "fresh_heap.h"
#include "live_ranges.h"

typedef struct {
    Payload payload; /* size 0: there is nothing to check, whatever `start` is */
    size_t placed_by;
} LiveBlock;

typedef struct {
    const Job *job;
    const Trace *trace;
    Progress *progress;
    Fault *fault;
    Stage stage;
    Filling filling; /* of the payloads */
    size_t op;
    size_t placed; /* addresses so far */
    uintptr_t heap_start;
    LiveBlock *blocks; /* by slot */
    LiveRanges ranges;
    bool sanitizing;
    unsigned sanitizer_errors; /* Valgrind's count when the replay began */
} Checker;

static inline size_t heap_offset(const Checker *checker, const void *address)
{
    return (uintptr_t)address - checker->heap_start;
}

/* Replays the trace once on an empty heap. Returns false with the outcome's fault set. */
bool check_trace(const Job *job, Stage stage, Contents contents);

/*
 * Trusts nothing in `placements`. Returns false with `fault` set. The digest is of the offsets from
 * the first payload, and for mapped blocks from the first mapped one.
 */
bool audit(const Trace *trace, const Placements *placements, HeapLayout heap, uint64_t *digest,
           Fault *fault);

#endif
