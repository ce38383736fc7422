/*
 * hybrid's free blocks: always coalesced, and binned by size for a nearly best fit. The free
 * space at the top is in no bin, and is used last.
 *
 * A table of bins would be 3% of an 8 KB heap. So a new heap has a single bin, whose head is in
 * the padding before the first block, until there is work enough for the table.
 */
#pragma once

#include "blocks.h"

enum {
    BIN_COUNT = 64,
    EXACT_BINS = 32, /* one for each size below 512 bytes; then four for each power of two */
    BIN_STEPS_LOG2 = 2,
    FIRST_BLOCK = 1,

    /* How many blocks of a bin are compared. A bound keeps malloc's time flat. */
    SEARCH_MAX = FOR_SPEED ? 1 : 6,

    /* The break moves by at least this part of the heap, plus a little. Half a step is lost. */
    GROWTH_DIVISOR = FOR_SPEED ? 128 : 512,
    GROWTH_UNITS_MIN = FOR_SPEED ? 64 : 8,

    /* With 4 MiB free at the top, all but half of that goes back. It matters to real programs. */
    TRIM_UNITS = (4 << 20) / UNIT,

    /* The heap's first word is unused, so it can take the write to "no block's" PREV. */
    PREV = 0,
    NEXT = 1,
};

/* The first block of a bin has no PREV. It keeps its bin's number there, counted from here. */
#define FIRST_IN_BIN ((Ref)-BIN_COUNT)

static inline Word *bin_head(unsigned bin)
{
    return heap.bins + bin;
}

static inline unsigned bin_for(Units units)
{
    unsigned bin = units;
    if (units >= EXACT_BINS) {
        unsigned power = floor_log2(units);
        unsigned step = (units >> (power - BIN_STEPS_LOG2)) % (1U << BIN_STEPS_LOG2);
        bin = EXACT_BINS + ((power - floor_log2(EXACT_BINS)) << BIN_STEPS_LOG2) + step;
    }
    return bin < heap.last_bin ? bin : heap.last_bin;
}

/* Makes a free block, between two allocated ones. The next one is the caller's to tell. */
static inline void bin_insert(Ref block, Units units)
{
    assert(units > 0 && block + units < heap.top); /* or it would belong to the top */
    unsigned bin = bin_for(units);
    Ref next = *bin_head(bin);
    write_header(block, units, PREV_ALLOCATED);
    *footer_before(block + units) = units;
    words(block)[PREV] = FIRST_IN_BIN + bin;
    words(block)[NEXT] = next;
    words(next)[PREV] = block;
    *bin_head(bin) = block;
    heap.nonempty_bins |= (uint64_t)1 << bin;
}

static inline void bin_remove(Ref block)
{
    assert(is_free(block) && !prev_is_free(block)); /* no two free blocks are neighbours */
    Ref prev = words(block)[PREV];
    Ref next = words(block)[NEXT];
    words(next)[PREV] = prev;
    if (prev < FIRST_IN_BIN) {
        words(prev)[NEXT] = next;
        return;
    }
    unsigned bin = prev - FIRST_IN_BIN;
    *bin_head(bin) = next;
    heap.nonempty_bins ^= (uint64_t)(next == 0) << bin;
}

/* Moves all free blocks to a table of BIN_COUNT heads, or with NULL to the single bin. */
static inline void use_bins(Word *table)
{
    Ref all = 0;
    for (; heap.nonempty_bins != 0; heap.nonempty_bins &= heap.nonempty_bins - 1) {
        for (Ref block = *bin_head(lowest_bit(heap.nonempty_bins)), next; block != 0;
             block = next) {
            next = words(block)[NEXT];
            words(block)[NEXT] = all;
            all = block;
        }
    }
    heap.bins = table != NULL ? table : words(0);
    heap.last_bin = table != NULL ? BIN_COUNT - 1 : 1;
    memset(heap.bins, 0, (heap.last_bin + 1) * sizeof(Word));
    for (Ref next; all != 0; all = next) {
        next = words(all)[NEXT];
        bin_insert(all, block_units(all));
    }
}

static inline bool single_bin_is_crowded(void)
{
    Ref block = *bin_head(1);
    for (int left = SEARCH_MAX; left > 0 && block != 0; left--)
        block = words(block)[NEXT];
    return block != 0;
}

static inline size_t binned_units(void)
{
    size_t units = 0;
    for (uint64_t bins = heap.nonempty_bins; bins != 0; bins &= bins - 1)
        for (Ref block = *bin_head(lowest_bit(bins)); block != 0; block = words(block)[NEXT])
            units += block_units(block);
    return units;
}

static inline Ref best_in_bin(unsigned bin, Units units)
{
    Ref best = 0;
    Units best_units = UINT32_MAX;
    Ref block = *bin_head(bin);
    for (int left = SEARCH_MAX; left > 0 && block != 0 && best_units != units; left--) {
        Units have = block_units(block);
        bool better = have - units < best_units - units; /* too small wraps round to very large */
        best = better ? block : best;
        best_units = better ? have : best_units;
        block = words(block)[NEXT];
    }
    return best;
}

/* A free block of at least `units`, or 0. */
static inline Ref find_fit(Units units)
{
    unsigned own = bin_for(units);
    uint64_t candidates = heap.nonempty_bins >> own;
    if (own != units && (candidates & 1)) { /* a bin of mixed sizes, some of them too small */
        Ref block = best_in_bin(own, units);
        if (block != 0)
            return block;
        candidates--;
    }
    return candidates == 0 ? 0 : *bin_head(own + lowest_bit(candidates));
}

/* Removes the first `units` of a free block from the free space. Their header is not written. */
static inline void consume(Ref block, Units have, Units units)
{
    assert(have == block_units(block) && have >= units);
    bin_remove(block);
    if (have > units)
        bin_insert(block + units, have - units);
    else
        *header(block + have) |= PREV_ALLOCATED;
}

static inline Ref take_free(Ref block, Units have, Units units)
{
    consume(block, have, units);
    write_header(block, units, ALLOCATED | PREV_ALLOCATED);
    return block;
}

static inline Units top_units(void)
{
    return heap.end - heap.top;
}

/* Moves the break until the top has `units`, which it lacks now. */
static inline bool grow_top(Units units)
{
    assert(units > top_units());
    Units needed = units - top_units();
    if (needed > HEAP_UNITS_MAX - heap.end)
        return no_memory() != NULL;
    size_t chunk =
        min_size(heap.end / GROWTH_DIVISOR + GROWTH_UNITS_MIN, HEAP_UNITS_MAX - heap.end);
    size_t growth = raise_break((size_t)needed * UNIT, chunk * UNIT);
    heap.end += (Units)(growth / UNIT);
    return growth > 0;
}

static inline void trim_top(void)
{
    Units surplus = top_units() - TRIM_UNITS / 2;
    if (mem_sbrk(-(intptr_t)((size_t)surplus * UNIT)) != (void *)-1)
        heap.end -= surplus;
}

/* The top must have that much. The block below the top is never free: it would have joined it. */
static inline Ref take_top(Units units)
{
    assert(units <= top_units());
    Ref block = heap.top;
    heap.top += units;
    write_header(block, units, ALLOCATED | PREV_ALLOCATED);
    return block;
}

/* Allocates from what the heap has already; 0 if that is not enough. */
static inline Ref take_existing(Units units)
{
    Ref block = find_fit(units);
    if (block != 0)
        return take_free(block, block_units(block), units);
    return top_units() >= units ? take_top(units) : 0;
}

static inline Ref take_or_grow(Units units)
{
    Ref block = take_existing(units);
    return block != 0 ? block : grow_top(units) ? take_top(units) : 0;
}

/* Frees an allocated block, merging it with free neighbours or into the top. */
static inline void release(Ref block, Units units)
{
    assert(!is_free(block) && units > 0 && block + units <= heap.top);
    Ref next = block + units;
    if (prev_is_free(block)) {
        Units before = *footer_before(block);
        block -= before;
        units += before;
        bin_remove(block);
    }
    if (next == heap.top) {
        heap.top = block;
        return;
    }
    if (is_free(next)) {
        Units after = block_units(next);
        units += after;
        bin_remove(next);
    } else {
        *header(next) &= ~(Word)PREV_ALLOCATED;
    }
    bin_insert(block, units);
}

/* Keeps `units` of an allocated block, from `skip` units in, and frees the rest. */
static inline Ref keep_part(Ref block, Units skip, Units units)
{
    Units total = block_units(block);
    if (skip > 0) {
        Ref kept = cut_in_two(block, total, skip);
        release(block, skip);
        block = kept;
        total -= skip;
    }
    if (total > units)
        release(cut_in_two(block, total, units), total - units);
    return block;
}
