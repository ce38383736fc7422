/*
 * hybrid's block walk and heap check. Neither changes what the allocator does next.
 */
#pragma once

#include "tables.h"

/* ---- The walk ---- */

/*
 * What waits in the cache looks allocated. For the length of a walk, such blocks are marked free
 * and such slots are put on their slabs' lists; then both are undone.
 */
static inline void reveal_one(Link *link, unsigned list, bool reveal)
{
    Ref ref = ref_of(link);
    if (!is_slot_list(list)) {
        *header(ref) ^= ALLOCATED;
    } else if (reveal) {
        link->next_in_slab = slab_first_free(slab_of(ref));
        slab_set_first_free(slab_of(ref), ref);
    } else {
        slab_set_first_free(slab_of(ref), link_at(slab_first_free(slab_of(ref)))->next_in_slab);
    }
}

static inline void reveal_cached(bool reveal)
{
    for (unsigned list = FIRST_LIST; list < heap.cached_lists; list++)
        for (Link *link = *quick_head(list); link != NULL; link = link->next)
            reveal_one(link, list, reveal);
    if (heap.held_list != 0)
        reveal_one(heap.held, heap.held_list, reveal);
}

static inline void walk_slab(Ref block, mm_visitor *visit, void *context)
{
    bool slot_is_free[SLAB_PAGES_MAX * PAGE_UNITS] = {0};
    Ref slab = slab_of(block);
    Units units = slot_units(block);
    for (Ref slot = slab_first_free(slab); slot != 0; slot = link_at(slot)->next_in_slab)
        slot_is_free[slot - block] = true;
    for (Ref slot = block; slot + units <= slab; slot += units)
        visit_block(visit, context, words(slot), (size_t)units * UNIT,
                    slot_is_free[slot - block] ? NULL : words(slot));
}

void mm_walk(mm_visitor *visit, void *context)
{
    reveal_cached(true);
    for (Ref block = FIRST_BLOCK; block != heap.top; block += block_units(block)) {
        void *payload = words(block);
        if (slot_units(block) != 0)
            walk_slab(block, visit, context);
        else if (payload != heap.tables && payload != heap.page_map)
            visit_block(visit, context, header(block), (size_t)block_units(block) * UNIT,
                        is_free(block) ? NULL : payload);
    }
    reveal_cached(false);
    if (top_units() > 0)
        visit_block(visit, context, header(heap.top), (size_t)top_units() * UNIT, NULL);
}

/* ---- The check ---- */

/* What the pass over the blocks finds, for the lists to be compared with. */
typedef struct {
    uint64_t free_refs, partial_refs; /* sums of Refs */
    uint32_t slabs, slab_pages;
} Totals;

static inline bool is_in_blocks(Ref ref)
{
    return ref >= FIRST_BLOCK && ref < heap.top;
}

static inline bool is_slot(Ref ref, Units units)
{
    return units > 0 && is_in_blocks(ref) && slot_units(ref) == units &&
           ref + units <= slab_of(ref) && (ref - slab_block(slab_of(ref))) % units == 0;
}

static inline bool links_agree(const Link *link)
{
    return link->next == (link->next_in_slab != 0 ? link_at(link->next_in_slab) : NULL);
}

static inline bool check_slab(Ref block, Units units, Totals *totals)
{
    unsigned pages = units / PAGE_UNITS;
    Units slot = slot_units(block);
    if (is_free(block) || (block | units) % PAGE_UNITS != 0 || pages > SLAB_PAGES_MAX)
        return heap_broken("the page map calls a block a slab that cannot be one", words(block));
    for (unsigned page = 0; page < pages; page++)
        if (page_entry(block + page * PAGE_UNITS) != (slot | (pages - 1 - page) << SLOT_BITS))
            return heap_broken("a slab's pages disagree in the page map", words(block));

    Ref slab = block + units - 1;
    unsigned count = slab_at(slab)->out;
    for (Ref ref = slab_first_free(slab); ref != 0 && count <= slots_in(pages, slot);
         ref = link_at(ref)->next_in_slab, count++)
        if (ref < block || ref >= slab || !is_slot(ref, slot) || !links_agree(link_at(ref)))
            return heap_broken("a slab's free list leaves its slots", words(block));
    if (count != slots_in(pages, slot) || slab_at(slab)->out == 0)
        return heap_broken("a slab's count of slots is wrong, or it is empty and kept",
                           words(block));
    totals->slabs++;
    totals->slab_pages += pages;
    totals->partial_refs += slab_at(slab)->first_free != 0 ? slab : 0;
    return true;
}

static inline bool check_blocks(Totals *totals)
{
    bool after_free = false;
    for (Ref block = FIRST_BLOCK; block != heap.top; block += block_units(block)) {
        Units units = block_units(block);
        if (units == 0 || units > heap.top - block)
            return heap_broken("a block's size is 0 or runs past the top", header(block));
        if (prev_is_free(block) != after_free)
            return heap_broken("the previous-allocated bit is wrong", header(block));
        if (is_free(block) && (after_free || block + units == heap.top))
            return heap_broken("a free block has free space beside it", header(block));
        after_free = is_free(block);
        if (after_free && *footer_before(block + units) != units)
            return heap_broken("header and footer disagree", header(block));
        totals->free_refs += after_free ? block : 0;
        if (slot_units(block) != 0 && !check_slab(block, units, totals))
            return false;
    }
    uint32_t marked = 0;
    for (uint32_t page = 0; page < heap.mapped_pages; page++)
        marked += heap.page_map[page] != 0;
    if (marked != totals->slab_pages || totals->slabs != heap.slab_count)
        return heap_broken("the page map marks pages that are in no slab", heap.page_map);
    return true;
}

static inline bool check_bins(Totals *totals)
{
    for (unsigned bin = 1; bin <= heap.last_bin; bin++) {
        if ((heap.nonempty_bins >> bin & 1) != (*bin_head(bin) != 0))
            return heap_broken("the bitmap is wrong about a bin", bin_head(bin));
        for (Ref prev = 0, block = *bin_head(bin); block != 0;
             prev = block, block = words(block)[NEXT]) {
            if (!is_in_blocks(block) || !is_free(block) || bin_for(block_units(block)) != bin)
                return heap_broken("a bin links to what is not a free block of its size",
                                   words(prev));
            if (words(block)[PREV] != (prev != 0 ? prev : FIRST_IN_BIN + bin))
                return heap_broken("a bin's next and previous links disagree", words(block));
            totals->free_refs -= block;
        }
    }
    return totals->free_refs == 0 || heap_broken("a free block is in no bin", heap.base);
}

static inline bool could_wait(const Link *link, unsigned list)
{
    Ref ref = ref_of(link);
    if (link != link_at(ref) || !is_in_blocks(ref))
        return false;
    if (is_slot_list(list))
        return is_slot(ref, list / 2);
    return slot_units(ref) == 0 && *header(ref) >> 1 == list;
}

static inline bool check_partial_slabs(unsigned list, Totals *totals)
{
    Ref first = heap.tables->partial[list / 2];
    for (Ref prev = 0, slab = first; slab != 0; prev = slab, slab = slab_at(slab)->next) {
        if (!is_in_blocks(slab) || slot_units(slab) != list / 2 || slab_of(slab) != slab ||
            slab_at(slab)->prev != prev)
            return heap_broken("a list of partial slabs has a wrong link", words(prev));
        totals->partial_refs -= slab;
    }
    return true;
}

static inline bool check_quick_list(unsigned list, size_t *waiting)
{
    for (Link *link = *quick_head(list); link != NULL; link = link->next) {
        if (!could_wait(link, list))
            return heap_broken("a quick list links to what is not of its size", quick_head(list));
        if (link == heap.held)
            return heap_broken("a block waits twice, as after a double free", link);
        *waiting += list / 2;
        if (*waiting > heap.top)
            return heap_broken("a quick list has a cycle, as after a double free", link);
    }
    return true;
}

static inline bool check_routes(void)
{
    for (size_t bytes = sizeof(Word); bytes <= heap.cached_bytes; bytes += sizeof(Word))
        if (*route_for(bytes) >= heap.cached_lists || list_capacity(*route_for(bytes)) < bytes)
            return heap_broken("a size is routed to a list that is too small for it",
                               route_for(bytes));
    return true;
}

static inline bool check_cache(Totals *totals)
{
    if (heap.held_list != 0 && !could_wait(heap.held, heap.held_list))
        return heap_broken("the block last freed is not of its list's size", heap.held);
    size_t waiting = 0;
    for (unsigned list = FIRST_LIST; list < heap.cached_lists; list++) {
        bool has_slabs = has_all_tables() && is_slot_list(list) && list / 2 <= SLOT_UNITS_MAX;
        if (!check_quick_list(list, &waiting) || (has_slabs && !check_partial_slabs(list, totals)))
            return false;
    }
    if (waiting != heap.waiting)
        return heap_broken("the quick lists do not hold what was put on them", heap.base);
    return totals->partial_refs == 0 ||
           heap_broken("a slab with free slots is on no list", heap.base);
}

static inline bool check_heap(void)
{
    if (heap.top > heap.end || (char *)words(heap.end) != (char *)mem_heap_hi() + 1)
        return heap_broken("the top does not end at the break", words(heap.top));
    Totals totals = {0};
    return check_blocks(&totals) && check_bins(&totals) && check_routes() && check_cache(&totals);
}
