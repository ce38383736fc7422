/*
 * One run of the allocator, and its record. That is in shared memory, so it outlives the process.
 */
#ifndef EXPLAIN_LOG_H
#define EXPLAIN_LOG_H

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>

#include "protocol.h"

enum { EVENTS_MAX = 1 << 21, BYTES_MAX = 1 << 26, STACKS_MAX = 1 << 15, STATICS_MAX = 8 };

typedef struct {
    Outcome outcome;
    bool has_waited;          /* some run slept, or waited for a lock, until its time was up */
    Stack stacks[STACKS_MAX]; /* kept from run to run, so that a stack keeps its number */
    uint16_t stack_index[2 * STACKS_MAX];
    Event events[EVENTS_MAX];
    unsigned char bytes[BYTES_MAX];
} Log;

typedef struct {
    unsigned char *start;
    size_t size;
} Range;

typedef struct {
    Log *log;
    Range statics[STATICS_MAX]; /* the allocator's variables */
    size_t static_count;
    uint64_t watch;                /* of the order that is running */
    uint64_t work_left;            /* for that order */
    uint64_t accesses;             /* that it has made */
    const Correction *corrections; /* those that are still to be made, up to one of size 0 */
    int checker_output;            /* the file that was the tracer's standard error */
    sigjmp_buf escape;
    bool can_escape; /* only once in a run: the allocator may have ruined the stack there too */
} Tracing;

extern Tracing tracing;

/* Once in a process, after the heap is open. */
void replay_prepare(size_t most_orders);

/* Runs the orders until one fails. The log's outcome says how many began, and how it ended. */
End replay(const Order *orders, size_t count, const Command *limits, Step *steps);

/* Abandons the run, by a jump to `tracing.escape`. */
_Noreturn void stop(End end, const void *address);

/* Makes a signal from the allocator stop the run, and not the process. */
void stop_on_signals(void);

void log_begin_order(uint64_t watch, uint64_t work);

/* Completes the last store, whose value was not yet known when its hook ran. */
void log_settle(void);

/* The allocator has returned. Makes this step's corrections, as stores with an empty stack. */
void log_return(void);

/* Records what a range holds now. */
void log_range(EventKind kind, const void *start, size_t size);

/* For the hooks. `code` is the hook's return address. */
void log_enter(const void *code);
void log_leave(void);
void log_branch(const void *code);
void log_site(uint16_t site);
void log_access(EventKind kind, const void *address, size_t size, const void *code);
void log_copy(const void *to, const void *from, size_t size, const void *code);
void log_call(EventKind kind, const void *address, intptr_t size, const void *code);

#endif
