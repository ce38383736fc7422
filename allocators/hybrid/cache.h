/*
 * hybrid's cache: what makes small requests fast.
 *
 * A freed small block or slot waits, still marked allocated, on the quick list of its size. What
 * waits cannot merge or serve another size. So if much is waiting when the heap is about to grow,
 * the lists are flushed first, and that bounds what they cost in utilization.
 */
#pragma once

#include "slabs.h"

enum {
    /* List 2n holds slots of n units, and list 2n + 1 blocks of n units. */
    FIRST_LIST = 2,
    SMALL_UNITS_MAX = SLOT_UNITS_MAX + 1,
    QUICK_LISTS = 2 * SMALL_UNITS_MAX + 2,

    /* The heap grows without a flush while no more than this part of it, plus a little, waits. */
    FLUSH_DIVISOR = FOR_SPEED ? 8 : 32,
    FLUSH_UNITS_MIN = FOR_SPEED ? 512 : 32,

    /* A small block pins the hole that it is cut from. Before one of 4 KiB is cut, less may wait. */
    LARGE_HOLE_UNITS = 4096 / UNIT,
    LARGE_HOLE_FLUSH_DIVISOR = 64,
};

/* A block like any other. A small heap may have only the start of it: see hybrid/tables.h. */
typedef struct Tables {
    Word no_header; /* 0: what free reads in place of a slot's header */
    uint8_t route[SMALL_UNITS_MAX * UNIT / sizeof(Word)]; /* the list for each size, in words */
    uint16_t demand[QUICK_LISTS]; /* roughly how many there are, live or waiting */
    Link *quick[QUICK_LISTS];
    Ref partial[SLOT_UNITS_MAX + 1]; /* for each size, the first slab with free slots */
    Word bins[BIN_COUNT];
} Tables;

static inline bool is_slot_list(unsigned list)
{
    return list % 2 == 0;
}

static inline unsigned slot_list(Units units)
{
    return 2 * units;
}

static inline unsigned block_list(Units units)
{
    return 2 * units + 1;
}

static inline size_t list_capacity(size_t list)
{
    return list / 2 * UNIT - list % 2 * sizeof(Word);
}

static inline bool has_all_tables(void)
{
    return heap.cached_lists == QUICK_LISTS;
}

static inline uint8_t *route_for(size_t bytes)
{
    return &heap.tables->route[(bytes - 1) / sizeof(Word)];
}

static inline Link **quick_head(size_t list)
{
    Link **heads = heap.tables->quick;
    return heads + list;
}

static inline void quick_push(size_t list, Link *link)
{
    assert(list < heap.cached_lists);
    link->next = *quick_head(list);
    *quick_head(list) = link;
    heap.waiting += list / 2;
}

static inline void *quick_pop(size_t list)
{
    Link *link = *quick_head(list);
    assert(link != NULL && heap.waiting >= list / 2);
    *quick_head(list) = link->next;
    heap.waiting -= list / 2;
    return link;
}

/*
 * Frees one step late: pushes the block held from the last time, and holds this one. Finding a
 * block's list takes three loads in a row, and until the processor knows which list a push
 * changes, the next requests must wait or guess. By the next free, it knows.
 */
static inline void hold(size_t list, Link *link)
{
    size_t ready_list = heap.held_list;
    Link *ready = heap.held;
    heap.held_list = (uint32_t)list;
    heap.held = link;
    quick_push(ready_list, ready);
}

/* Lists 0 and 1 are for no size, so a dummy can be pushed on one and linked through the other. */
static inline Link *dummy_link(void)
{
    return (Link *)quick_head(1);
}

static inline void push_held(void)
{
    hold(0, dummy_link());
}

static inline void add_demand(unsigned list, size_t count)
{
    heap.tables->demand[list] = (uint16_t)min_size(heap.tables->demand[list] + count, UINT16_MAX);
}

static inline void drop_demand(unsigned list, size_t count)
{
    heap.tables->demand[list] -= (uint16_t)min_size(heap.tables->demand[list], count);
}

/* ---- Flushing ---- */

static inline void flush_slots(unsigned list)
{
    size_t gone = 0;
    while (*quick_head(list) != NULL)
        gone += slab_return_slots(quick_head(list), &heap.tables->partial[list / 2]);
    drop_demand(list, gone);

    /* Smaller requests that have borrowed these slots go back to blocks of their own. */
    Units units = list / 2;
    for (size_t bytes = capacity_of(units); bytes > (size_t)(units - 1) * UNIT;
         bytes -= sizeof(Word))
        *route_for(bytes) = (uint8_t)block_list(units);
}

/* Neighbours in a list are often neighbours in the heap, and are then released as one. */
static inline void flush_blocks(unsigned list)
{
    Units units = list / 2;
    size_t gone = 0;
    for (Link *link = *quick_head(list); link != NULL;) {
        Link *low = link;
        Link *end = link_after(link, units);
        for (link = link->next, gone++; link != NULL; link = link->next, gone++) {
            if (link_after(link, units) == low)
                low = link;
            else if (link == end)
                end = link_after(link, units);
            else
                break;
        }
        release(ref_of(low), ref_of(end) - ref_of(low));
    }

    /* Some of these blocks stood in for slots, and that demand has gone in the same proportion. */
    const uint16_t *demand = heap.tables->demand;
    unsigned slots = slot_list(units - 1);
    if (units > 1 && demand[slots] > 0 && *route_for((size_t)(units - 1) * UNIT) == list)
        drop_demand(slots, gone * demand[slots] / max_size(demand[list], 1) + 1);
    drop_demand(list, gone);
}

__attribute__((noinline, flatten)) static void cache_flush(void)
{
    push_held();
    for (unsigned list = FIRST_LIST; list < heap.cached_lists; list++) {
        if (*quick_head(list) == NULL)
            continue;
        if (is_slot_list(list))
            flush_slots(list);
        else
            flush_blocks(list);
        *quick_head(list) = NULL;
    }
    heap.waiting = 0;
}

static inline bool flush_if_over(Units allowed)
{
    if (heap.waiting <= allowed + FLUSH_UNITS_MIN)
        return false;
    cache_flush();
    return true;
}

/* Called when the heap is about to grow. Returns whether it has emptied the cache. */
static inline bool flush_if_due(void)
{
    return flush_if_over(heap.end / FLUSH_DIVISOR);
}

/* The same, when a run is about to be cut from this hole. */
static inline bool flush_to_spare(Ref hole)
{
    return !FOR_SPEED && block_units(hole) >= LARGE_HOLE_UNITS &&
           flush_if_over(heap.end / LARGE_HOLE_FLUSH_DIVISOR);
}
