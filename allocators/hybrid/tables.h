/*
 * When hybrid has its tables. All of them take over 1 KiB, which is too much for a small heap, so
 * they come as they are needed: none at first, then the quick lists for the smallest sizes, then
 * all. They go again when they may stand in the way of a very large block.
 */
#pragma once

#include "cache.h"

enum {
    /* The first tables have quick lists for blocks up to this size, and no bins or slabs. */
    FIRST_UNITS_MAX = 8,

    /* Larger tables are worth their room once this many requests have had to do without. */
    MISSES_MAX = 12,
};

static inline size_t table_bytes(Units units_max)
{
    if (units_max == SMALL_UNITS_MAX)
        return sizeof(Tables);
    return offsetof(Tables, quick) + (block_list(units_max) + 1) * sizeof(Link *);
}

/* Replaces the tables with larger ones, whose quick lists hold up to `units_max`, if it can. */
__attribute__((noinline)) static void grow_tables(Units units_max)
{
    Ref block = take_or_grow(units_for(table_bytes(units_max)));
    if (block == 0)
        return;
    Tables *tables = memset(words(block), 0, table_bytes(units_max));
    Tables *old = heap.tables;
    if (old != NULL) {
        push_held();
        memcpy(tables, old, table_bytes(FIRST_UNITS_MAX));
        release(ref_of(old), block_units(ref_of(old)));
    } else {
        for (size_t i = 0; i < sizeof tables->route; i++)
            tables->route[i] = (uint8_t)block_list(units_for((i + 1) * sizeof(Word)));
    }
    heap.tables = tables;
    heap.held = dummy_link();
    heap.cached_bytes = capacity_of(units_max);
    heap.cached_lists = block_list(units_max) + 1;
    heap.misses = 0;
    if (has_all_tables())
        use_bins(tables->bins);
}

/* Called for a request that no quick list has served, while some tables are missing. */
static inline void grow_tables_if_due(size_t size)
{
    bool missed = size > heap.cached_bytes && size <= capacity_of(SMALL_UNITS_MAX);
    if (single_bin_is_crowded())
        grow_tables(SMALL_UNITS_MAX);
    else if (missed && ++heap.misses > MISSES_MAX)
        grow_tables(size <= capacity_of(FIRST_UNITS_MAX) ? FIRST_UNITS_MAX : SMALL_UNITS_MAX);
}

/* Leaves no blocks and no tables: all of the heap is its top. */
static inline void start_over(void)
{
    char *base = heap.base;
    Ref end = heap.end;
    memset(&heap, 0, sizeof heap);
    heap.base = base;
    heap.top = FIRST_BLOCK;
    heap.end = end;
    use_bins(NULL);
}

static inline size_t own_units(const void *table)
{
    return table != NULL ? block_units(ref_of(table)) : 0;
}

/* Whether the program has freed all that it had. It adds up what is known to be not in use. */
static inline bool nothing_is_live(void)
{
    if (heap.waiting < heap.top / 2)
        return false; /* perhaps so, but a flush is then cheap enough, and this sum is not */
    size_t idle = heap.waiting + heap.held_list / 2 + binned_units() + idle_slab_units();
    return FIRST_BLOCK + idle + own_units(heap.tables) + own_units(heap.page_map) == heap.top;
}

/* Gives up all that the cache holds, and the tables too unless a slab needs them. */
static inline void dissolve_cache(void)
{
    if (heap.tables == NULL)
        return;
    if (nothing_is_live()) {
        start_over(); /* the same heap as a flush leaves, without a visit to every block */
        return;
    }
    cache_flush();
    if (heap.slab_count == 0) {
        Ref tables = ref_of(heap.tables);
        use_bins(NULL);
        heap.tables = NULL;
        heap.cached_bytes = heap.cached_lists = 0;
        heap.misses = MISSES_MAX; /* they have paid before, so they come back at once */
        release(tables, block_units(tables));
    }
}
