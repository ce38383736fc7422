/*
 * The state of a checked replay, for check.c and for the files that show the heap during it.
 */
#ifndef DRIVER_CHECKER_H
#define DRIVER_CHECKER_H

#include "driver/process/job.h"
#include "live_ranges.h"
#include "payload.h"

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

#endif
