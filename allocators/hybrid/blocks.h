/*
 * hybrid's blocks. Everything is counted in 16-byte units, and a block is named by a Ref: the
 * number of the unit where its payload starts. 32 bits then reach 64 GiB.
 *
 *   allocated:  | header | payload ...                       |
 *   free:       | header | prev | next | ...        | footer |
 *                4 bytes ^ the Ref
 *
 * The header uses the last four bytes of the unit before, so it costs nothing unless the request
 * would have needed those bytes of its own last unit.
 */
#pragma once

/* The assertions are on the fast paths, so they run only without optimization: DEBUG=1. */
#if defined(__OPTIMIZE__) && !defined(NDEBUG)
#define NDEBUG
#endif
#include <assert.h>

#include "../parts/entry_points.h"

typedef uint32_t Word;
typedef uint32_t Ref; /* 0: none */
typedef uint32_t Units;

/* The payload of a block or slot that waits on a quick list. */
typedef struct Link {
    struct Link *next;
    Ref next_in_slab; /* slots only: see hybrid/slabs.h */
} Link;

enum {
    UNIT = 16,

    /* A header is the size in units, then these two bits. */
    PREV_ALLOCATED = 1,
    ALLOCATED = 2,
    FLAG_BITS = 2,

    /*
     * A header cannot hold a size of 16 GiB. From 8 GiB on it says just HUGE, and the size is kept
     * aside. No two such blocks start in the same 8 GiB of heap, so eight places are enough.
     */
    HUGE_LOG2 = 29,
    HUGE = 1 << HUGE_LOG2,
    HUGE_ZONES = 8,
};

/* What a Ref can reach, less room for the few units that a request is rounded up by. */
#define HEAP_UNITS_MAX ((Units)min_size(UINT32_MAX - (1U << 20), REQUEST_MAX / UNIT))

#define likely(condition)   __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* All the state outside the heap. */
static struct {
    char *base;
    Ref top, end; /* no block is at or above `top`; the break is at `end` */

    Word *bins; /* their heads */
    uint64_t nonempty_bins;
    uint16_t last_bin;

    uint16_t misses;       /* small requests that larger tables would have served */
    uint32_t cached_lists; /* how many quick lists free may use */
    size_t cached_bytes;   /* requests up to this size use them */
    struct Tables *tables; /* NULL until they are worth their room */
    size_t waiting;        /* the units on all quick lists */
    Link *held;            /* the last one freed, which is not yet on its list */
    uint32_t held_list;

    uint32_t slab_count;
    uint8_t *page_map;
    size_t mapped_pages;

    Units huge_sizes[HUGE_ZONES];
} heap;

_Static_assert(sizeof heap <= 128, "the strictest courses allow 128 bytes of statics");

static inline Word *words(Ref ref)
{
    return (Word *)(heap.base + (size_t)ref * UNIT);
}

static inline Link *link_at(Ref ref)
{
    return (Link *)words(ref);
}

static inline Link *link_after(Link *link, Units units)
{
    return (Link *)((char *)link + (size_t)units * UNIT);
}

static inline Ref ref_of(const void *payload)
{
    return (Ref)((size_t)((const char *)payload - heap.base) / UNIT);
}

static inline Word *header(Ref block)
{
    return words(block) - 1;
}

/* The size of the block before, which must be free. */
static inline Word *footer_before(Ref block)
{
    return words(block) - 2;
}

static inline Units block_units(Ref block)
{
    Units units = *header(block) >> FLAG_BITS;
    return likely(units < HUGE) ? units : heap.huge_sizes[block >> HUGE_LOG2];
}

static inline bool is_free(Ref block)
{
    return !(*header(block) & ALLOCATED);
}

static inline bool prev_is_free(Ref block)
{
    return !(*header(block) & PREV_ALLOCATED);
}

static inline void write_header(Ref block, Units units, Word flags)
{
    if (unlikely(units >= HUGE)) {
        heap.huge_sizes[block >> HUGE_LOG2] = units;
        units = HUGE;
    }
    *header(block) = units << FLAG_BITS | flags;
}

/* Changes an allocated block's size and nothing else. */
static inline void set_units(Ref block, Units units)
{
    write_header(block, units, *header(block) & (ALLOCATED | PREV_ALLOCATED));
}

/* Cuts an allocated block of `total` units in two, and returns the second. */
static inline Ref cut_in_two(Ref block, Units total, Units first)
{
    assert(!is_free(block) && first > 0 && first < total);
    set_units(block, first);
    write_header(block + first, total - first, ALLOCATED | PREV_ALLOCATED);
    return block + first;
}

static inline Units units_for(size_t bytes)
{
    return (Units)((bytes + sizeof(Word) + UNIT - 1) / UNIT);
}

static inline size_t capacity_of(Units units)
{
    return (size_t)units * UNIT - sizeof(Word);
}
