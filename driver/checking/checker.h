/*
 * A checked replay: its state, for check.c and for the files that report on it.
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

/* ---- check_faults.c. Each function named fail sets the fault, and returns false. ---- */

/* Starts a fault at the current request. */
Fault *begin_fault(Checker *checker, FaultKind kind);

const char *running_function(const Checker *checker);

/* If a live block shares bytes with the range, sets a fault that names it, and returns true. */
bool name_owner(Checker *checker, FaultKind kind, const char *action, size_t offset, size_t size);

/* `caught` says that the current request did it; otherwise a second run has to find out which. */
bool fail_corrupted(Checker *checker, const LiveBlock *block, size_t offset, bool caught);
bool fail_past_break(Checker *checker, StrayByte stray, bool caught);

bool fail_outside(Checker *checker, const void *start, size_t size);

/* Byte `damage` of a new block is not that of `wanted`: calloc's zeros, or the `old` block's bytes. */
bool fail_contents(Checker *checker, Payload fresh, Payload wanted, size_t damage,
                   const LiveBlock *old);

#endif
