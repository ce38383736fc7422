/*
 * What went wrong with a trace, in words for the student. A plain struct without pointers,
 * because it passes from the trace's process to the driver through shared memory.
 */
#pragma once

#include "driver/adapter/allocator.h"
#include "driver/base/text.h"
#include "driver/traces/trace.h"
#include "memlib.h"
#include "memlib/control.h"

typedef enum {
    FAULT_NONE,
    FAULT_INIT_FAILED,
    FAULT_OUT_OF_MEMORY,
    FAULT_MISALIGNED,
    FAULT_OUTSIDE_HEAP,
    FAULT_OVERLAP,
    FAULT_PAYLOAD_CORRUPTED,
    FAULT_REALLOC_LOST_DATA,
    FAULT_CALLOC_NOT_ZERO,
    FAULT_HEAP_CHECK_FAILED,
    FAULT_CRASH,
    FAULT_TIMEOUT,
    FAULT_EXITED,
    /* The trace was not run, and the allocator is not to blame. */
    FAULT_BAD_TRACE,
    FAULT_UNSUPPORTED,
    FAULT_SYSTEM,
    FAULT_KINDS,
} FaultKind;

/* Tells faults of one kind apart. Programs get it as `cause_kind`, so the names never change. */
typedef enum {
    CAUSE_OTHER,
    CAUSE_TRACE_OVER_LIMIT,
    CAUSE_ALIGNED_TO_8,
    CAUSE_STORE_PAST_BREAK,
    CAUSE_BLOCK_PAST_BREAK,
    CAUSE_GAVE_BACK_LIVE_BLOCK,
    CAUSE_CUT_POINTER,
    CAUSE_STACK_OVERFLOW,
    CAUSE_ACCESS_PAST_BREAK,
    CAUSE_ACCESS_BEFORE_HEAP,
    CAUSE_NULL_POINTER,
    CAUSE_WILD_POINTER,
    CAUSE_ABORTED,
    CAUSE_KILLED,
    CAUSE_ENDLESS_LOOP,
    CAUSE_TIME_LIMIT,
    CAUSE_KINDS,
} Cause;

typedef struct {
    uint64_t id, size;
    uint32_t line; /* of the request that gave it this place */
} FaultBlock;

enum { FAULT_BLOCKS_MAX = 2 };

typedef struct {
    FaultKind kind;
    Cause cause;
    size_t op;
    uint32_t line;                  /* 0 if there is none */
    char request[REQUEST_TEXT_MAX]; /* empty if there is none */
    char message[1536];             /* sentences, one a line; the first can stand alone */
    char advice[256];               /* what to look at */
    FaultBlock blocks[FAULT_BLOCKS_MAX];
    size_t block_count;
} Fault;

static inline bool blames_allocator(const Fault *fault)
{
    return fault->kind != FAULT_NONE && fault->kind < FAULT_BAD_TRACE;
}

const char *fault_kind_name(FaultKind kind);

/* For CAUSE_OTHER, the name of the fault's kind. */
const char *fault_cause_name(const Fault *fault);

/* A variable for make, such as "BITS=32", with which the allocator may be correct; or "". */
const char *fault_build_with(const Fault *fault);

/* Sets the cause, and the advice that goes with it. */
void fault_set_cause(Fault *fault, Cause cause);
void fault_advise(Fault *fault, const char *advice);

/* Starts a fault with its kind's usual advice, and returns it. `trace` may be NULL if `op` is NO_OP. */
Fault *fault_begin(Fault *fault, FaultKind kind, const Trace *trace, size_t op);

/* Adds a line to the message. Returns false, for a check that has failed. */
__attribute__((format(printf, 2, 3))) bool fault_say(Fault *fault, const char *format, ...);

/* For a trace that could not be run, and why. Returns false. */
#define fault_not_run(fault, kind, ...)                                                            \
    fault_say(fault_begin(fault, kind, NULL, NO_OP), __VA_ARGS__)
#define fault_no_tables(fault)                                                                     \
    fault_not_run(fault, FAULT_SYSTEM,                                                             \
                  "the system has no memory for the driver's tables; see `ulimit -v`")

/* Adds the block that request `op` placed. */
void fault_involve(Fault *fault, const Trace *trace, size_t op);

/* The allocator's function that serves request `op`, which may be NO_OP. */
const char *function_for(const Trace *trace, size_t op);

/* Faults that replays with and without checks both meet. */
bool fault_init_failed(Fault *fault); /* returns false */
void fault_returned_null(Fault *fault, const Trace *trace, size_t op);
