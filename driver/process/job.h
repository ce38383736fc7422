/*
 * One run of one trace: what the driver asks of the trace's process, and what comes back.
 */
#pragma once

#include <math.h>

#include "driver/settings/options.h"
#include "fault.h"
#include "filling.h"

typedef enum {
    STAGE_CHECK,       /* the first checked replay, which is also measured */
    STAGE_RECHECK,     /* the others, each after another mm_init and with another filling */
    STAGE_TIMING,      /* the unchecked replays, which -c makes too */
    STAGE_PEER_TIMING, /* the allocator is not running */
} Stage;

typedef enum { IN_DRIVER, IN_REQUEST, IN_CHECKHEAP, IN_WALK } Activity;

/* Kept up to date, so that the driver knows where the process was however it ends. */
typedef struct {
    volatile size_t op;
    volatile size_t beats; /* goes up whenever work advances but `op` does not */
    volatile Stage stage;
    volatile Activity activity;
    volatile Filling filling;
    volatile size_t passes; /* the allocator's replays so far, this one too */
    volatile bool muted;
    volatile bool retrying; /* the machine is the cause, so the time limit waits */
} Progress;

/* One byte of one block, or those past the break, to be looked at after every request. */
typedef struct {
    bool set, past_break;
    size_t placed_by; /* the request that gave the block its place */
    size_t offset;
} Watch;

/* Where a replay first placed a block differently from the first one. */
typedef struct {
    bool set;
    size_t op;
    Filling filling;
} Difference;

/* In place of the usual passes, if it has any. */
typedef struct {
    Contents contents;
    size_t passes;
} Trial;

/* The heap after one request. What is neither payload nor internal is external fragmentation. */
typedef struct {
    size_t op;
    uint64_t payload;
    bool has_internal; /* its blocks are known, and so: */
    size_t internal;   /* heap that is neither payload nor free */
} Split;

/* Nanoseconds for one request; all 0 if they were not measured. */
typedef struct {
    double median, p99, p999, max;
    size_t max_op;
} Latency;

typedef struct {
    size_t heap_size;      /* the last H_k */
    MemStats first, later; /* `later`: of the first replay in which the heap grew in another way */
    Split at_peak, at_growth;    /* when the payload was largest, and when H_k last rose */
    double seconds;              /* of the best replay; 0 if it was not timed */
    double ratios[FIGURE_KINDS]; /* its speed divided by each peer's; 0 if that was not timed */
    double timing_error;         /* of a disturbed timing that never settled, as a share; or 0 */
    Latency latency, system_latency;
} Measures;

/*
 * After each whole replay. The calls count too: an allocator that remembers how large its heap was
 * ends with the same size on this trace, but not when another trace has run before it.
 */
static inline void compare_growth(Measures *measures)
{
    MemStats now = *mem_stats();
    bool differs = now.peak != measures->first.peak || now.sbrk_calls != measures->first.sbrk_calls;
    if (differs && measures->later.peak == 0)
        measures->later = now;
}

enum { FRAMES_MAX = 48 };

/* Written by the process as it ends. */
typedef struct {
    int signal;
    bool has_address, stack_overflow, by_sanitizer, driver_had_no_memory;
    uintptr_t address;
    uintptr_t frames[FRAMES_MAX]; /* innermost first */
    size_t frame_count;
    size_t heap_bytes;
    uint64_t refused; /* as in MemStats */
} LastWords;

typedef struct {
    Progress progress;
    bool finished;     /* the job ran to its end, with or without a fault */
    bool passed_ahead; /* all that it can do before its turn is done, and went well */
    Fault fault;
    Difference difference;
    Watch damage; /* for damage whose culprit is still to be found */
    Measures measures;
    LastWords last_words;
    size_t steps_done;
} Outcome;

/* The break moves in the first half of the span, and mappings lie in the second. */
typedef struct {
    uintptr_t start;
    size_t span, page, limit;
} HeapLayout;

/* Where one replay put its blocks, for the audit. */
typedef struct {
    size_t heap_size;  /* the last H_k, as the trace's process has it */
    bool differs;      /* from the first checked replay; if not, its addresses are not kept */
    void *addresses[]; /* the answer to each request that is not a free, in order */
} Placements;

static inline HeapLayout heap_layout(void)
{
    return (HeapLayout){(uintptr_t)mem_heap_lo(), mem_span(), mem_pagesize(), mem_limit()};
}

static inline size_t count_addresses(const Trace *trace)
{
    return trace->count - trace->free_count;
}

static inline size_t placements_bytes(const Trace *trace)
{
    return sizeof(Placements) + count_addresses(trace) * sizeof(void *);
}

/* The heap after one request, for --timeline. */
typedef struct {
    size_t offset; /* of the request's payload, or NO_OFFSET for NULL */
    size_t heap;
} Step;

#define NO_OFFSET SIZE_MAX

typedef struct {
    const Trace *trace;
    const Options *options;
    Outcome *outcome;
    double stall_seconds;
    HeapLayout heap; /* the driver opens it before the fork, so that the audit can rely on this */
    /* Shared, for the audit. A second run has at most `checked`, to compare itself with. */
    Placements *checked;
    Placements *unchecked, *timed; /* the first unchecked replay that differs, and the fastest */
    int early_output;              /* not 0: it runs ahead of its turn, and prints here */
    bool silent;                   /* what the allocator prints is dropped */
    /* What to write during the first replay. Each may be NULL. */
    Step *steps;
    FILE *block_log, *timeline;
    /* For a second run that looks into a fault, and is not timed. */
    bool rerun;
    Watch watch;
    size_t heap_shift;
    Trial trial;
    uintptr_t checked_start; /* where the heap was that `checked` points into */
    bool is_edge_case;
    size_t refused; /* an edge case's request during which the heap cannot grow, or NO_OP */
} Job;
