/*
 * The checks: the state of a checked replay, and the audit that follows in the driver's process.
 */
#pragma once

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

static inline Fault *begin_fault(const Checker *checker, FaultKind kind)
{
    return fault_begin(checker->fault, kind, checker->trace, checker->op);
}

static inline const char *running_function(const Checker *checker)
{
    return function_for(checker->trace, checker->op);
}

/* ---- live_blocks.c. All is about the current request, and a check that fails sets the fault. ---- */

/* Makes the tables, for offsets below `span`. */
void checker_open(Checker *checker, size_t span);
void checker_close(Checker *checker);

/* Into and out of the request's slot. */
void add_block(Checker *checker, LiveBlock block);
LiveBlock take_block(Checker *checker);

/* Begins a fault that involves the request's block. say_origin adds another block to it. */
Fault *blame_block(const Checker *checker, FaultKind kind);
void say_origin(const Checker *checker, const LiveBlock *block);

bool check_alignment(const Checker *checker, const void *start);

/* No live payload may be in a range that was returned (FAULT_OVERLAP) or given back (any other). */
bool check_unowned(const Checker *checker, FaultKind kind, size_t offset, size_t size);

/* ---- check.c and audit.c ---- */

/* Replays the trace once on an empty heap. Returns false with the outcome's fault set. */
bool check_trace(const Job *job, Stage stage, Contents contents);

/*
 * Trusts nothing in `placements`. Returns false with `fault` set. The digest is of the offsets from
 * the first payload, and for mapped blocks from the first mapped one.
 */
bool audit(const Trace *trace, const Placements *placements, HeapLayout heap, uint64_t *digest,
           Fault *fault);
