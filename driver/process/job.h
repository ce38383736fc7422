/*
 * One run of one trace: what the driver asks of the trace's process, and what comes back.
 */
#ifndef DRIVER_JOB_H
#define DRIVER_JOB_H

#include "driver/settings/options.h"
#include "driver/traces/trace.h"
#include "fault.h"
#include "placements.h"

typedef enum {
    STAGE_CHECK,   /* the first checked replay, which is also measured */
    STAGE_RECHECK, /* the second, which finds what mm_init forgot to reset */
    STAGE_TIMING,
    STAGE_PEER_TIMING, /* the allocator is not running */
} Stage;

typedef enum { IN_DRIVER, IN_REQUEST, IN_CHECKHEAP, IN_WALK } Activity;

/* Kept up to date, so that the driver knows where the process was however it ends. */
typedef struct {
    volatile size_t op;
    volatile size_t beats; /* goes up whenever work advances but `op` does not */
    volatile Stage stage;
    volatile Activity activity;
} Progress;

/* One byte of one block, to be looked at after every request. */
typedef struct {
    bool set;
    size_t placed_by; /* the request that gave the block its place */
    size_t offset;
} Watch;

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
    size_t heap_size; /* the last H_k */
    uint64_t sbrk_calls, map_calls, unmap_calls;
    Split at_peak, at_growth; /* when the payload was largest, and when H_k last rose */
    /* The best replay of each; 0 if it was not timed. */
    double seconds, system_seconds, floor_seconds;
    Latency latency, system_latency;
} Measures;

enum { FRAMES_MAX = 48 };

/* Written by the process as it dies. */
typedef struct {
    int signal;
    bool has_address, stack_overflow, by_sanitizer, called_exit;
    uintptr_t address;
    uintptr_t frames[FRAMES_MAX]; /* innermost first */
    size_t frame_count;
    uintptr_t heap_start;
    size_t heap_bytes, heap_span;
} LastWords;

typedef struct {
    Progress progress;
    bool finished; /* the job ran to its end, with or without a fault */
    Fault fault;
    Watch damage; /* for a corrupted payload whose culprit is still to be found */
    Measures measures;
    LastWords last_words;
    size_t steps_done;
    bool starved; /* the heap was refused a size that the course allows, but the system does not */
    bool timed_differs; /* the best timed replay did not place as the first checked one did */
} Outcome;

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
    /* Shared, for the audit; NULL in a second run. */
    HeapLayout *layout;
    Placements *checked, *timed;
    /* What to write during the first replay. Each may be NULL. */
    Step *steps;
    FILE *dump, *block_log;
    /* For a second run that looks into a fault: silent, and not timed. */
    bool rerun;
    Watch watch;
    size_t heap_shift;
    FILE *counts, *counted; /* where callgrind writes, and the replay under it its placements */
} Job;

#endif
