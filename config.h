/*
 * The lab's defaults, limits and score weights. Those of one allocator's policy are beside it.
 */
#ifndef MALLOCLAB_CONFIG_H
#define MALLOCLAB_CONFIG_H

#include <stdint.h>

#define MALLOCLAB_VERSION "1.0.0"

/* What allocators give and the driver demands. The x86-64 and arm64 ABIs ask 16 of malloc. */
#ifndef MM_ALIGNMENT
#define MM_ALIGNMENT 16
#endif
#ifdef MM_COMPAT_COURSE_CONFIG /* the allocator came without its course's config.h */
#define ALIGNMENT MM_ALIGNMENT
#endif

/* Address space costs nothing until it is touched, so leave room for blocks over 4 GiB. */
#define HEAP_LIMIT_DEFAULT (sizeof(size_t) > 4 ? (size_t)((uint64_t)64 << 30) : HEAP_LIMIT_32_BITS)

/* With 32-bit pointers no more can be mapped, whatever a course allows. */
#define HEAP_LIMIT_32_BITS ((size_t)512 << 20)

/* Valgrind keeps a record of all reserved memory, and takes seconds to set up a large one. */
#define HEAP_LIMIT_UNDER_VALGRIND ((size_t)256 << 20)

/* The score is out of 100. Space counts for more, or never reusing a block would score well. */
#define SCORE_UTILIZATION_WEIGHT 60.0
#define SCORE_SPEED_WEIGHT       40.0

/* The name of the problem in the line that -A prints; it must match the course's on Autolab. */
#define AUTOLAB_PROBLEM "malloc"

/* The baseline's time counts this many times, which makes it about as fast as glibc's malloc. */
#define BASELINE_HANDICAP 2.45

/* The most seconds of processor time for timing a trace: dozens of replays of a fast allocator. */
#define TIMING_BUDGET_SECONDS 0.05

/* A ratio of speeds has settled if it is known this well. Without --budget, timing then ends. */
#define TIMING_SETTLED_ERROR 0.015

/* It is first tested after this many rounds, or this long: the first rounds only warm the caches. */
#define TIMING_SETTLED_ROUNDS  24
#define TIMING_SETTLED_SECONDS 0.02

/* If other programs disturb this share of the replays, timing may take this many more budgets. */
#define TIMING_DISTURBED_SHARE 0.1
#define TIMING_RETRY_BUDGETS   10

/* If the traces that never settled could move the score this far, the score is no mark. */
#define TIMING_MAX_POINTS_OFF 0.5

/* A short trace has shown its speed long before the budget is spent. */
#define TIMING_MAX_ROUNDS 1000

/* A slow allocator pushes its peers out of the cache, so they get several replays for its one. */
#define TIMING_PEER_SHARE       0.1
#define TIMING_MAX_PEER_REPLAYS 8

/* First, each peer is replayed until it has no page fault. mimalloc has needed 60 replays. */
#define TIMING_MAX_WARMING_ROUNDS 100

/* A malloc that gives pages back never gets there, so it may take only this many budgets. */
#define TIMING_MAX_WARMING_SHARE 10.0

/* --latency: noise that strikes one request in 100 then survives in one of 10^10. */
#define LATENCY_MIN_ROUNDS 5

/* --quick-latency makes fewer, down to two, once it has taken this long. */
#define QUICK_LATENCY_MIN_ROUNDS 2
#define QUICK_LATENCY_SECONDS    0.02

/* A request's time this far above its least is noise. It is more than a step of any clock. */
#define LATENCY_NOISE_NANOSECONDS 50

/* --touch: no cache is larger, and a block of gigabytes must not cost that much real memory. */
#define TOUCH_MAX_BYTES ((size_t)64 << 20)

/* --touch reads a byte in this many: the smallest cache line in use. */
#define TOUCH_LINE_BYTES 64

/* One request that takes this long is an endless loop: a search of 10^8 blocks is quicker. */
#define STALL_SECONDS 8.0

/* Once an allocator has hung, nobody should wait as long again on every further trace. */
#define STALL_SECONDS_AFTER_HANG 2.0

/* A run that only looks for a cause, or for a head start, loses nothing if it is cut short. */
#define STALL_SECONDS_IN_TRIAL 0.25

/* An edge case has two dozen requests, and a warning is not worth a long wait in every run. */
#define STALL_SECONDS_IN_EDGE_CASE 1.0

/* The edge cases must have room, however tight a limit the traces were given. */
#define EDGE_CASE_MIN_HEAP_LIMIT ((size_t)64 << 20)

/* Except the one that looks for a leak. */
#define EDGE_CASE_TIGHT_HEAP_LIMIT ((size_t)1 << 20)

/* The test of large sizes. Each large block costs about 1 MB of real memory, so there are few. */
#define LARGE_BLOCKS_MAX    128
#define LARGE_BLOCKS_MIN    2
#define LARGE_BLOCK_BYTES   ((uint64_t)8 << 30) /* and up to four times as much */
#define SMALLER_BLOCK_BYTES 4096                /* the most for the other blocks that were large */
#define LARGE_HEAP_LIMIT    ((uint64_t)1 << 43)

/* A realloc or calloc gets one more second for this many bytes, page faults included. */
#define STALL_BYTES_PER_SECOND 50e6

/* A trace of at most this many requests, and bytes in all, is checked with every filling. */
#define SHORT_TRACE_REQUESTS 1000
#define SHORT_TRACE_BYTES    16e6

/* It is replayed unchecked until this many requests are made, to show what grows with each mm_init. */
#define UNCHECKED_REQUESTS    2000
#define UNCHECKED_MAX_REPLAYS 100

/* A fault that took more replays than this is blamed on them, without making them all again. */
#define TRIAL_MAX_PASSES 200

/* Traces that are checked side by side wait in memory, with their heaps, until they are timed. */
#define AHEAD_MAX_TRACES 32
#define AHEAD_MAX_BYTES  ((uint64_t)128 << 20)

/* Payloads up to this size are checked in full. Larger ones are sampled, to cost no memory. */
#define PAYLOAD_FULL_CHECK ((size_t)1 << 20)

/* The sample: both ends, where an allocator's own writes land, and spots evenly between. */
#define PAYLOAD_END_BYTES  4096
#define PAYLOAD_SPOTS      62
#define PAYLOAD_SPOT_BYTES 64

/* New heap is filled too: this much of each growth, up to this size of heap, and its last page. */
#define FRESH_FULL_GROWTH ((size_t)64 << 10)
#define FRESH_FULL_HEAP   ((size_t)16 << 20)

/* --blocks skips requests so as to visit about this many blocks in all: a second's work. */
#define BLOCK_LOG_VISITS 1e8

/* Real traces have lines under 100 characters and a few million requests; 40 bytes hold one. */
#define TRACE_MAX_LINE     65536
#define TRACE_MAX_REQUESTS 50000000
#define TRACE_MAX_LINES    200000000

/* More lines of prose than this above the first number: the file is not a trace. */
#define TRACE_MAX_TITLE_LINES 8

#endif
