/*
 * hybrid's cache: what makes small requests fast.
 *
 * A freed small block or slot waits, still marked allocated, on the quick list of its size. An
 * empty list is refilled with a slab's free slots, or with a run: several blocks cut side by
 * side. That keeps a size together, so that freeing all of them leaves one large hole.
 *
 * What waits here cannot merge or serve another size. So if much is waiting when the heap is
 * about to grow, the lists are emptied first, and that bounds what they cost in utilization.
 */
#ifndef HYBRID_CACHE_H
#define HYBRID_CACHE_H

#include "slabs.h"

enum {
    /* List 2n holds slots of n units, and list 2n + 1 blocks of n units. */
    CACHED_UNITS_MAX = SLOT_UNITS_MAX + 1,
    QUICK_LISTS = 2 * CACHED_UNITS_MAX + 2,

    /* Until this many small requests have come, the tables are not worth their room. */
    CACHE_AFTER = 12,

    /* The heap grows without a flush while no more than this part of it, plus a little, waits. */
    FLUSH_DIVISOR = 32,
    FLUSH_UNITS_MIN = 32,

    /* A run, or a slab of several pages, is at most this part of what its size has in use. */
    RESERVE_DIVISOR = 16,

    /* With this many blocks of a size, their headers cost as much as a half-empty slab. */
    SLAB_DEMAND_MIN = 32,

    /* In a smaller heap, a slab and the gap before it would be a quarter of everything. */
    SLAB_HEAP_UNITS_MIN = 8 * PAGE_UNITS,

    /* From this size on, a header adds a quarter at most: better to fill a hole than to grow. */
    FILL_HOLES_UNITS_MIN = 4,
};

typedef struct Cache {
    Word bins[BIN_COUNT];
    Ref quick[QUICK_LISTS];
    Ref partial[SLOT_UNITS_MAX + 1]; /* for each size, the first slab with free slots */
    uint16_t demand[QUICK_LISTS];    /* roughly how many there are, live or waiting */
} Cache;

static inline bool is_slot_list(unsigned list)
{
    return list % 2 == 0;
}

static inline unsigned block_list(Units units)
{
    return 2 * units + 1;
}

/* A request that leaves room for a header in its last unit goes to a block, others to a slot. */
static inline size_t list_for_request(size_t bytes)
{
    size_t units = (bytes + UNIT - 1) / UNIT;
    return 2 * units + (units - (bytes + sizeof(Word) - 1) / UNIT);
}

static inline void quick_push(size_t list, Ref ref, void *payload)
{
    Ref *head = &heap.cache->quick[list];
    ((Word *)payload)[QUICK_LINK] = *head;
    *head = ref;
    heap.waiting += list;
}

static inline void *quick_pop(size_t list)
{
    Ref *head = &heap.cache->quick[list];
    Word *payload = words(*head);
    *head = payload[QUICK_LINK];
    heap.waiting -= list;
    return payload;
}

static inline void add_demand(unsigned list, size_t count)
{
    heap.cache->demand[list] = (uint16_t)min_size(heap.cache->demand[list] + count, UINT16_MAX);
}

static inline void drop_demand(unsigned list, size_t count)
{
    heap.cache->demand[list] -= (uint16_t)min_size(heap.cache->demand[list], count);
}

static inline void set_cache(Cache *cache)
{
    use_bins(cache != NULL ? cache->bins : NULL);
    heap.cache = cache;
    heap.cached_bytes = cache != NULL ? capacity_of(CACHED_UNITS_MAX) : 0;
    heap.cached_lists = cache != NULL ? QUICK_LISTS : 0;
}

/* The tables are a block like any other, so a heap of large blocks never pays for them. */
static inline void cache_create(void)
{
    Ref block = take_or_grow(units_for(sizeof(Cache)));
    if (block != 0)
        set_cache(memset(words(block), 0, sizeof(Cache)));
}

/* ---- Emptying ---- */

static inline void flush_list(unsigned list)
{
    Cache *cache = heap.cache;
    size_t gone = 0;
    for (Ref ref = cache->quick[list], next; ref != 0; ref = next) {
        next = words(ref)[QUICK_LINK];
        if (is_slot_list(list)) {
            gone += slab_return_slot(ref, &cache->partial[list / 2]);
        } else {
            release(ref, list / 2);
            gone++;
        }
    }
    cache->quick[list] = 0;

    /* Some of these blocks stood in for slots, and that demand has gone in the same proportion. */
    Units slot = list / 2 - 1;
    if (!is_slot_list(list) && !(heap.slab_sizes >> slot & 1) && cache->demand[2 * slot] > 0)
        drop_demand(2 * slot,
                    gone * cache->demand[2 * slot] / max_size(cache->demand[list], 1) + 1);
    drop_demand(list, gone);
}

__attribute__((noinline, flatten)) static void cache_flush(void)
{
    for (unsigned list = 2; list < QUICK_LISTS; list++)
        if (heap.cache->quick[list] != 0)
            flush_list(list);
    heap.waiting = 0;
}

/* Called when the heap is about to grow. Returns whether it has emptied the cache. */
static inline bool flush_if_due(void)
{
    /* A list's number is twice its size. */
    if (heap.waiting / 2 <= heap.end / FLUSH_DIVISOR + FLUSH_UNITS_MIN)
        return false;
    cache_flush();
    return true;
}

/* Gives up all that the cache holds, and its tables too unless a slab needs them. */
static inline void cache_dissolve(void)
{
    if (heap.cache == NULL)
        return;
    cache_flush();
    if (heap.slab_count == 0) {
        Ref tables = ref_of(heap.cache);
        set_cache(NULL);
        release(tables, units_for(sizeof(Cache)));
    }
}

/* ---- Refilling ---- */

/*
 * A longer run saves trips here and leaves fewer seams, but half of it is idle on average. The
 * two costs balance near the square root of what is in use.
 */
static inline unsigned run_length(Units units)
{
    unsigned demand = heap.cache->demand[block_list(units)];
    if (demand < 2 * RESERVE_DIVISOR)
        return 1;
    unsigned root = 1U << (floor_log2(demand * units) / 2);
    return (unsigned)max_size(1, min_size(demand / RESERVE_DIVISOR, 2 * root / units));
}

/* Cuts a run into blocks. Returns the first, and puts the others on their empty quick list. */
static inline void *cut_run(Ref run, Units units, unsigned count)
{
    Word tag = units << FLAG_BITS | ALLOCATED | PREV_ALLOCATED;
    Word *link = &heap.cache->quick[block_list(units)];
    *header(run) = tag;
    Word *payload = words(run);
    for (Ref block = run + units; block != run + count * units; block += units) {
        payload += (size_t)units * (UNIT / sizeof(Word));
        payload[-1] = tag;
        *link = block;
        link = &payload[QUICK_LINK];
    }
    *link = 0;
    heap.waiting += (size_t)(count - 1) * block_list(units);
    add_demand(block_list(units), count);
    return words(run);
}

/* Serves a block whose quick list is empty, from the smallest hole that holds one. NULL: none. */
static inline void *refill_blocks(Units units)
{
    unsigned count = run_length(units);
    Ref run = find_fit(units);
    if (run == 0 && top_units() < units && flush_if_due())
        run = find_fit(units);

    Units room = run != 0 ? block_units(run) : top_units();
    if (room < count * units && room >= units)
        count = room / units;
    if (run != 0) {
        consume(run, room, count * units);
    } else if (room >= units || grow_top(count * units)) {
        run = take_top(count * units);
    } else {
        return NULL;
    }
    return cut_run(run, units, count);
}

/* A block of whole pages, from a hole or the top; 0 if there is none and `may_grow` is false. */
static inline Ref take_pages(unsigned pages, bool may_grow)
{
    Units units = pages * PAGE_UNITS;
    Ref block = find_fit(units);
    if (block != 0 && block_units(block) < units + units_to_page_boundary(block))
        block = find_fit(units + PAGE_UNITS - 1);

    Units skip = units_to_page_boundary(block != 0 ? block : heap.top);
    if (block != 0)
        take_free(block, block_units(block), skip + units);
    else if (top_units() >= skip + units || (may_grow && grow_top(skip + units)))
        block = take_top(skip + units);
    else
        return 0;
    return keep_part(block, skip, units);
}

/* How many pages a new slab should have; 0 if the size is too rare for one to pay. */
static inline unsigned slab_pages_wanted(unsigned list)
{
    size_t demand = heap.cache->demand[list];
    if (demand < SLAB_DEMAND_MIN || heap.end < SLAB_HEAP_UNITS_MIN)
        return 0;
    size_t most = demand * (list / 2) / RESERVE_DIVISOR / PAGE_UNITS;
    return best_slab_pages(list / 2, (unsigned)min_size(max_size(most, 1), SLAB_PAGES_MAX));
}

/* Fills an empty quick list of slots. Returns false if blocks with headers should serve. */
static inline bool refill_slots(unsigned list)
{
    Units slot = list / 2;
    Ref *partial = &heap.cache->partial[slot];
    Ref block = 0;
    unsigned pages = 0;
    if (*partial == 0) {
        pages = slab_pages_wanted(list);
        heap.slab_sizes = (heap.slab_sizes & ~(1U << slot)) | (uint32_t)(pages != 0) << slot;
        if (pages == 0)
            return false;
        block = take_pages(pages, false);
        if (block == 0 && slot >= FILL_HOLES_UNITS_MIN && find_fit(slot + 1) != 0)
            return false;
        if (block == 0 && !(flush_if_due() && *partial != 0))
            block = take_pages(pages, true);
    }

    unsigned count = 0;
    if (block != 0 && slab_create(block, pages, slot)) {
        count = slots_in(pages, slot);
        add_demand(list, count);
        heap.cache->quick[list] = block;
    } else if (*partial != 0) {
        count = slab_free_slots(*partial, slot);
        heap.cache->quick[list] = slab_take_slots(partial, slot);
    }
    heap.waiting += (size_t)count * list;
    return count > 0;
}

#endif
