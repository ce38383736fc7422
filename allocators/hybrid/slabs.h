/*
 * hybrid's slabs: blocks cut into headerless slots of one size, for the sizes (16, 32, 48, ...)
 * where a header would cost a whole unit. A slab is one to eight 1 KiB pages.
 *
 *   | header | slot | slot | slot | ... | slot | spare | Slab |
 *            ^ page boundary
 *
 * The page map, itself a block, has a byte for each page up to the highest slab. It is 0 for
 * other pages; for a slab's, it holds the slots' size and how many of the slab's pages follow.
 *
 * A slab's free slots are linked twice over: by `next`, so that all of them can become a quick list
 * at once, and by `next_in_slab`, which lets the block walk add others without changing that.
 */
#pragma once

#include "bins.h"

enum {
    PAGE_UNITS = 64,
    SLAB_PAGES_MAX = 8,
    SLOT_BITS = 5, /* of a byte in the page map */
    SLOT_UNITS_MAX = (1 << SLOT_BITS) - 1,
};

/* In a slab's last unit, whose Ref names the slab. */
typedef struct {
    Ref prev, next;      /* among the slabs of this size that have free slots */
    uint16_t first_free; /* units below here; 0 for none */
    uint16_t out;        /* slots that are live or on a quick list */
} Slab;

_Static_assert(sizeof(Slab) + sizeof(Word) == UNIT, "the next block's header ends the unit");

/* For NULL, a page far outside the heap. */
static inline size_t page_of(const void *ptr)
{
    return ((uintptr_t)ptr - (uintptr_t)heap.base) / UNIT / PAGE_UNITS;
}

static inline unsigned page_entry(Ref ref)
{
    return ref / PAGE_UNITS < heap.mapped_pages ? heap.page_map[ref / PAGE_UNITS] : 0;
}

/* 0 if `ref` is not in a slab. */
static inline Units slot_units(Ref ref)
{
    return page_entry(ref) & SLOT_UNITS_MAX;
}

static inline Ref slab_of(Ref slot)
{
    return (slot | (PAGE_UNITS - 1)) + (page_entry(slot) >> SLOT_BITS) * PAGE_UNITS;
}

static inline Slab *slab_at(Ref slab)
{
    return (Slab *)words(slab);
}

static inline unsigned slots_in(unsigned pages, Units slot)
{
    return (pages * PAGE_UNITS - 1) / slot;
}

static inline Ref slab_first_free(Ref slab)
{
    return slab_at(slab)->first_free != 0 ? slab - slab_at(slab)->first_free : 0;
}

static inline void slab_set_first_free(Ref slab, Ref slot)
{
    slab_at(slab)->first_free = (uint16_t)(slot != 0 ? slab - slot : 0);
}

/* The page before a slab's first is another slab's last, or in none: no pages follow either. */
static inline Ref slab_block(Ref slab)
{
    Ref block = slab + 1 - PAGE_UNITS;
    while (page_entry(block - 1) >> SLOT_BITS != 0)
        block -= PAGE_UNITS;
    return block;
}

/* ---- The page map ---- */

static inline void release_page_map(void)
{
    if (heap.mapped_pages > 0)
        release(ref_of(heap.page_map), block_units(ref_of(heap.page_map)));
    heap.page_map = NULL;
    heap.mapped_pages = 0;
}

/* Moves the map to a larger block if it does not reach `end`. */
static inline bool map_reaches(Ref end)
{
    uint32_t pages = end / PAGE_UNITS;
    if (pages <= heap.mapped_pages)
        return true;
    Units units = units_for(pages + pages / 2);
    Ref block = take_or_grow(units);
    if (block == 0)
        return false;
    memset(words(block), 0, capacity_of(units));
    if (heap.mapped_pages > 0)
        memcpy(words(block), heap.page_map, heap.mapped_pages);
    release_page_map();
    heap.page_map = (uint8_t *)words(block);
    heap.mapped_pages = capacity_of(units);
    return true;
}

/* ---- Making and ending slabs ---- */

static inline Units units_to_page_boundary(Ref ref)
{
    return -ref % PAGE_UNITS;
}

/* The number of pages, up to `most`, that wastes least on each slot; 0 if headers are no worse. */
static inline unsigned best_slab_pages(Units slot, unsigned most)
{
    unsigned best = 0;
    unsigned best_slots = 0;
    for (unsigned pages = 1; pages <= most; pages++) {
        unsigned slots = slots_in(pages, slot);
        if (best == 0 || pages * best_slots <= best * slots) {
            best = pages;
            best_slots = slots;
        }
    }
    /* A header costs a unit a block, and a slab is worth its drawbacks only at half of that. */
    return 2 * (best * PAGE_UNITS - best_slots * slot) <= best_slots ? best : 0;
}

/* Makes a slab of an allocated block of whole pages. All slots come out, linked from the first. */
static inline bool slab_create(Ref block, unsigned pages, Units slot)
{
    assert(block % PAGE_UNITS == 0 && pages <= SLAB_PAGES_MAX && slot <= SLOT_UNITS_MAX);
    Ref slab = block + pages * PAGE_UNITS - 1;
    if (!map_reaches(slab + 1)) {
        release(block, pages * PAGE_UNITS);
        return false;
    }
    for (unsigned page = 0; page < pages; page++)
        heap.page_map[block / PAGE_UNITS + page] =
            (uint8_t)(slot | (pages - 1 - page) << SLOT_BITS);

    unsigned count = slots_in(pages, slot);
    Link *link = link_at(block);
    for (unsigned left = count - 1; left > 0; left--)
        link = link->next = link_after(link, slot);
    link->next = NULL;
    *slab_at(slab) = (Slab){.out = (uint16_t)count};
    heap.slab_count++;
    return true;
}

static inline void slab_unlink(Ref slab, Ref *partial)
{
    Slab links = *slab_at(slab);
    *(links.prev != 0 ? &slab_at(links.prev)->next : partial) = links.next;
    if (links.next != 0)
        slab_at(links.next)->prev = links.prev;
}

static inline unsigned slab_free_slots(Ref slab, Units slot)
{
    return (slab - slab_block(slab)) / slot - slab_at(slab)->out;
}

/* The units of all slabs, but for the slots that are out of them. */
static inline size_t idle_slab_units(void)
{
    size_t units = 0;
    for (size_t page = 0; page < heap.mapped_pages; page++) {
        Ref last_unit = (Ref)(page * PAGE_UNITS + PAGE_UNITS - 1);
        Units slot = slot_units(last_unit);
        units += slot != 0 ? PAGE_UNITS : 0;
        if (slot != 0 && slab_of(last_unit) == last_unit)
            units -= (size_t)slab_at(last_unit)->out * slot;
    }
    return units;
}

/* Takes all free slots of the first slab in the list `*partial`, and returns the first. */
static inline Ref slab_take_slots(Ref *partial, Units slot)
{
    Ref slab = *partial;
    Ref first = slab_first_free(slab);
    slab_unlink(slab, partial);
    slab_at(slab)->first_free = 0;
    slab_at(slab)->out += (uint16_t)slab_free_slots(slab, slot);
    return first;
}

/*
 * Moves the first slot of `*list` to its slab, with those behind it that are in the same page. If
 * that ends the slab, returns how many slots it had; else 0.
 */
static inline unsigned slab_return_slots(Link **list, Ref *partial)
{
    Link *last = *list;
    Ref slot = ref_of(last);
    unsigned returned = 1;
    for (; page_of(last->next) == slot / PAGE_UNITS; last = last->next, returned++)
        last->next_in_slab = ref_of(last->next);
    *list = last->next;

    Ref slab = slab_of(slot);
    Ref next = slab_first_free(slab);
    *last = (Link){next != 0 ? link_at(next) : NULL, next};
    slab_set_first_free(slab, slot);
    if (next == 0) {
        slab_at(slab)->prev = 0;
        slab_at(slab)->next = *partial;
        if (*partial != 0)
            slab_at(*partial)->prev = slab;
        *partial = slab;
    }
    assert(slab_at(slab)->out >= returned);
    slab_at(slab)->out -= (uint16_t)returned;
    if (slab_at(slab)->out > 0)
        return 0;

    Ref block = slab_block(slab);
    unsigned count = (slab - block) / slot_units(slot);
    slab_unlink(slab, partial);
    memset(heap.page_map + block / PAGE_UNITS, 0, (slab + 1 - block) / PAGE_UNITS);
    release(block, slab + 1 - block);
    if (--heap.slab_count == 0)
        release_page_map(); /* or it would stand in the middle of an empty heap */
    return count;
}
