/*
 * Small things that every allocator here needs, whatever its blocks look like.
 */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "../../config.h"
#include "../../memlib.h"
#include "../../mm.h"

_Static_assert(MM_ALIGNMENT == 8 || MM_ALIGNMENT == 16, "ALIGNMENT is 8 or 16");

/* No heap is this large. Below it, a size plus an alignment plus headers cannot overflow. */
#define REQUEST_MAX (SIZE_MAX / 4 - 65536)

/* For a fast path: inline all that it calls, which -O2 would think too large. */
#define ALL_INLINED __attribute__((flatten))

/* For a slow path: keep it out of the fast one, which then needs few registers. */
#define OUT_OF_LINE __attribute__((noinline, flatten))

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* `unit` is a power of two. */
static inline size_t round_up(size_t n, size_t unit)
{
    return (n + unit - 1) & ~(unit - 1);
}

/* `n` is not 0. */
static inline unsigned floor_log2(uint64_t n)
{
    return 63 ^ (unsigned)__builtin_clzll(n);
}

/* `bits` is not 0. */
static inline unsigned lowest_bit(uint64_t bits)
{
    return (unsigned)__builtin_ctzll(bits);
}

/* Out of line: reaching errno is a call, and would cost the fast paths their registers. */
__attribute__((noinline, cold, unused)) static void *no_memory(void)
{
    errno = ENOMEM;
    return NULL;
}

/* mem_sbrk for growth, with NULL for failure. */
static inline void *more_heap(size_t bytes)
{
    void *start = mem_sbrk((intptr_t)bytes);
    return start == (void *)-1 ? NULL : start;
}

/*
 * Raises the break by `needed` bytes, or by `chunk` if that is more. Returns by how much: 0 if it
 * cannot. Near the limit, the request may still fit where a whole chunk does not.
 */
static inline size_t raise_break(size_t needed, size_t chunk)
{
    if (chunk > needed && more_heap(chunk) != NULL)
        return chunk;
    return more_heap(needed) != NULL ? needed : 0;
}

static inline bool request_is_possible(size_t size)
{
    return size != 0 && size <= REQUEST_MAX;
}

/* The answer to a request that is not possible. Size 0 is no error. */
static inline void *refuse_request(size_t size)
{
    return size == 0 ? NULL : no_memory();
}

/* realloc's last resort. Also right for a NULL `old` and for size 0. */
static inline void *realloc_by_moving(void *old, size_t size)
{
    void *moved = mm_malloc(size);
    if (moved == NULL && size != 0)
        return NULL;
    if (moved != NULL && old != NULL)
        memcpy(moved, old, min_size(size, mm_usable_size(old)));
    mm_free(old);
    return moved;
}

/* For mm_walk. `payload` is NULL for a free block. */
static inline void visit_block(mm_visitor *visit, void *context, void *start, size_t size,
                               void *payload)
{
    visit(&(mm_block_info){start, size, payload}, context);
}

/* For a heap check: prints the rule that is broken, and where. Returns false. */
static inline bool heap_broken(const char *rule, const void *where)
{
    uintptr_t address = (uintptr_t)where, start = (uintptr_t)mem_heap_lo();
    if (address >= start)
        fprintf(stderr, "mm_checkheap: %s, at heap+0x%zx", rule, (size_t)(address - start));
    else
        fprintf(stderr, "mm_checkheap: %s, at %p", rule, where);
    return false;
}
