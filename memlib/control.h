/*
 * memlib's other side: what the driver, the tests and libmm.so ask of it. Not for allocators.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    MEM_WARM,      /* pages stay resident and open, so mem_sbrk makes no system call */
    MEM_GUARDED,   /* pages outside the heap fault, and sanitizers see the exact break */
    MEM_RELEASING, /* pages that the heap gives up go back to the system */
} MemMode;

/* Since the last mem_reset_brk. */
typedef struct {
    size_t mapped;    /* bytes in mappings now */
    size_t peak;      /* the most that break and mappings have held together: H_k */
    uint64_t refused; /* the smallest heap above the limit that was asked for; or 0 */
    uint64_t sbrk_calls, map_calls, unmap_calls;
} MemStats;

/*
 * mem_init with a choice: at most `limit` bytes of heap, starting `shift` bytes (whole pages)
 * above a 4 GiB boundary. The limit drops if the system refuses that much address space. Returns
 * false if it refuses nearly all.
 */
bool mem_open(size_t limit, size_t shift);

/* Changes the mode, which starts as MEM_WARM, and empties the heap. */
void mem_set_mode(MemMode mode);

size_t mem_limit(void);
const MemStats *mem_stats(void);

/* Every heap address, mapped ones too, is less than this far above mem_heap_lo(). */
size_t mem_span(void);

/* Whether all of the range is below the break, or all of it is mapped. */
bool mem_contains(const void *start, size_t size);

/* Has `hook` called just before a range leaves the heap, by mem_sbrk or mem_unmap. NULL: none. */
typedef void MemReleaseHook(void *start, size_t size, void *context);
void mem_on_release(MemReleaseHook *hook, void *context);

/* Has `hook` called just after the break has moved in MEM_GUARDED, with both sizes. NULL: none. */
typedef void MemMoveHook(size_t from, size_t to);
void mem_on_move(MemMoveHook *hook);

/* Has `hook` called when the heap is asked to grow, before anything changes. NULL: none. */
typedef void MemGrowthHook(size_t bytes);
void mem_on_growth(MemGrowthHook *hook);

/* While `refusing`, and until the heap is emptied, mem_sbrk and mem_map fail as at the limit. */
void mem_refuse_growth(bool refusing);

/* From now on, memory that the break has not reached is zero, as it is under a real sbrk. */
void mem_promise_zeros(void);
bool mem_promises_zeros(void);

/*
 * For an interface with one fixed segment: lets the allocator touch `most` zeroed bytes from
 * mem_heap_lo(), or as many as the limit allows, until the heap is emptied. The break is then the
 * highest end of the payloads that mem_count_payload was told of, which returns its `payload`.
 */
bool mem_open_segment(uint64_t most);
size_t mem_segment_size(void); /* 0 if there is none */
void *mem_count_payload(void *payload, size_t size);
