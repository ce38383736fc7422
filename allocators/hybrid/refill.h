/*
 * How hybrid refills an empty quick list: with a slab's free slots, or with a run, which is
 * several blocks cut side by side. That keeps a size together, so that freeing all of them leaves
 * one large hole.
 */
#pragma once

#include "tables.h"

enum {
    /* A run, or a slab of several pages, is at most this part of what its size has in use. */
    RESERVE_DIVISOR = FOR_SPEED ? 8 : 16,

    /* Nor is a run longer than this many square roots of it. */
    RUN_ROOTS = FOR_SPEED ? 4 : 2,

    /* With this many blocks of a size, their headers cost as much as a half-empty slab. */
    SLAB_DEMAND_MIN = 32,

    /* In a smaller heap, a slab and the gap before it would be a quarter of everything. */
    SLAB_HEAP_UNITS_MIN = 8 * PAGE_UNITS,

    /* From this size on, a header adds a quarter at most: better to fill a hole than to grow. */
    FILL_HOLES_UNITS_MIN = 4,
};

/*
 * A longer run saves trips here and leaves fewer seams, but half of it is idle on average. The
 * two costs balance near the square root of what is in use.
 */
static inline unsigned run_length(Units units)
{
    unsigned demand = heap.tables->demand[block_list(units)];
    unsigned root = 1U << (floor_log2(demand * units | 1) / 2);
    size_t count = min_size(demand / RESERVE_DIVISOR, RUN_ROOTS * root / units);
    return (unsigned)max_size(count, 1);
}

/* Cuts a run into blocks. Returns the first, and puts the others on their empty quick list. */
static inline void *cut_run(Ref run, Units units, unsigned count)
{
    assert(count > 0 && *quick_head(block_list(units)) == NULL);
    Word tag = units << FLAG_BITS | ALLOCATED | PREV_ALLOCATED;
    Link *link = link_at(run);
    Link **last = quick_head(block_list(units));
    *header(run) = tag;
    for (unsigned left = count - 1; left > 0; left--) {
        link = link_after(link, units);
        ((Word *)link)[-1] = tag;
        *last = link;
        last = &link->next;
    }
    *last = NULL;
    heap.waiting += (size_t)(count - 1) * units;
    add_demand(block_list(units), count);
    return words(run);
}

/* Serves a block whose quick list is empty, from the smallest hole that holds one. NULL: none. */
static inline void *refill_blocks(Units units)
{
    unsigned count = run_length(units);
    Ref run = find_fit(units);
    if (run != 0 ? flush_to_spare(run) : top_units() < units && flush_if_due())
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
    size_t demand = heap.tables->demand[list];
    if (demand < SLAB_DEMAND_MIN || heap.end < SLAB_HEAP_UNITS_MIN)
        return 0;
    size_t most = demand * (list / 2) / RESERVE_DIVISOR / PAGE_UNITS;
    return best_slab_pages(list / 2, (unsigned)min_size(max_size(most, 1), SLAB_PAGES_MAX));
}

/* Fills an empty quick list of slots from a slab that has free ones, if there is one. */
static inline bool reuse_slots(Units slot)
{
    assert(has_all_tables() && *quick_head(slot_list(slot)) == NULL);
    Ref *partial = &heap.tables->partial[slot];
    if (*partial == 0)
        return false;
    heap.waiting += (size_t)slab_free_slots(*partial, slot) * slot;
    *quick_head(slot_list(slot)) = link_at(slab_take_slots(partial, slot));
    return true;
}

/* Fills an empty quick list of slots. Returns false if blocks with headers should serve. */
static inline bool refill_slots(Units slot)
{
    unsigned list = slot_list(slot);
    if (unlikely(!has_all_tables())) {
        if (slab_pages_wanted(list) != 0)
            grow_tables(SMALL_UNITS_MAX);
        return false;
    }

    if (reuse_slots(slot))
        return true;

    unsigned pages = slab_pages_wanted(list);
    if (pages == 0)
        return false;
    Ref block = take_pages(pages, false);
    if (block == 0) {
        if (slot >= FILL_HOLES_UNITS_MIN && find_fit(slot + 1) != 0)
            return false;
        if (flush_if_due() && reuse_slots(slot))
            return true;
        block = take_pages(pages, true);
    }
    if (block == 0 || !slab_create(block, pages, slot))
        return false;
    add_demand(list, slots_in(pages, slot));
    heap.waiting += (size_t)slots_in(pages, slot) * slot;
    *quick_head(list) = link_at(block);
    return true;
}

/*
 * Slots that are free in their slabs can serve any request of their units, and nothing else. But a
 * borrower that outlives the others pins its slab, so this is only to keep the heap from growing.
 */
static inline bool borrow_slots(Units units)
{
    bool has_room = top_units() >= units || heap.nonempty_bins >> units != 0;
    return !has_room && has_all_tables() && units <= SLOT_UNITS_MAX &&
           *quick_head(slot_list(units)) == NULL && reuse_slots(units);
}

/*
 * For a request whose own list is empty: a list that can serve it and is not, or 0 if a new run
 * must. Where a header would cost a unit, that may be a list of slots or of larger blocks.
 */
static inline unsigned list_with_stock(size_t size)
{
    Units units = units_for(size);
    Units slot = units - 1;
    bool fits_slot = size <= (size_t)slot * UNIT;
    if (fits_slot && (*quick_head(slot_list(slot)) != NULL || refill_slots(slot)))
        return slot_list(slot);
    if (*quick_head(block_list(units)) != NULL)
        return block_list(units);
    if (borrow_slots(units))
        return slot_list(units);
    if (fits_slot)
        add_demand(slot_list(slot), run_length(units));
    return 0;
}
