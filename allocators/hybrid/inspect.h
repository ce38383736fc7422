/*
 * hybrid's block walk and heap check. Neither changes what the allocator does next.
 */
#ifndef HYBRID_INSPECT_H
#define HYBRID_INSPECT_H

#include "cache.h"

/* ---- The walk ---- */

/*
 * What waits in the cache looks allocated. For the length of a walk, such blocks are marked free
 * and such slots are put on their slabs' lists; then both are undone.
 */
static inline void reveal_cached(bool reveal)
{
    for (unsigned list = 2; list < heap.cached_lists; list++) {
        for (Ref ref = heap.cache->quick[list]; ref != 0; ref = words(ref)[QUICK_LINK]) {
            if (!is_slot_list(list)) {
                *header(ref) ^= ALLOCATED;
            } else if (reveal) {
                words(ref)[SLAB_LINK] = slab_first_free(slab_of(ref));
                slab_set_first_free(slab_of(ref), ref);
            } else {
                slab_set_first_free(slab_of(ref), words(slab_first_free(slab_of(ref)))[SLAB_LINK]);
            }
        }
    }
}

static inline void walk_slab(Ref block, mm_visitor *visit, void *context)
{
    bool slot_is_free[SLAB_PAGES_MAX * PAGE_UNITS] = {0};
    Ref slab = slab_of(block);
    Units units = slot_units(block);
    for (Ref slot = slab_first_free(slab); slot != 0; slot = words(slot)[SLAB_LINK])
        slot_is_free[slot - block] = true;
    for (Ref slot = block; slot + units <= slab; slot += units)
        visit_block(visit, context, words(slot), (size_t)units * UNIT,
                    slot_is_free[slot - block] ? NULL : words(slot));
}

static inline void walk_heap(mm_visitor *visit, void *context)
{
    reveal_cached(true);
    for (Ref block = FIRST_BLOCK; block != heap.top; block += block_units(block)) {
        void *payload = words(block);
        if (slot_units(block) != 0)
            walk_slab(block, visit, context);
        else if (payload != heap.cache && payload != heap.page_map)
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
    return is_in_blocks(ref) && slot_units(ref) == units && ref + units <= slab_of(ref) &&
           (ref - slab_block(slab_of(ref))) % units == 0;
}

static inline Verdict check_slab(Ref block, Units units, Totals *totals)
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
         ref = words(ref)[SLAB_LINK], count++)
        if (ref < block || ref >= slab || !is_slot(ref, slot) ||
            words(ref)[QUICK_LINK] != words(ref)[SLAB_LINK])
            return heap_broken("a slab's free list leaves its slots", words(block));
    if (count != slots_in(pages, slot) || slab_at(slab)->out == 0)
        return heap_broken("a slab's count of slots is wrong, or it is empty and kept",
                           words(block));
    totals->slabs++;
    totals->slab_pages += pages;
    totals->partial_refs += slab_at(slab)->first_free != 0 ? slab : 0;
    return heap_ok();
}

static inline Verdict check_blocks(Totals *totals)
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
        Verdict verdict = slot_units(block) != 0 ? check_slab(block, units, totals) : heap_ok();
        if (verdict.broken)
            return verdict;
    }
    uint32_t marked = 0;
    for (uint32_t page = 0; page < heap.mapped_pages; page++)
        marked += heap.page_map[page] != 0;
    if (marked != totals->slab_pages || totals->slabs != heap.slab_count)
        return heap_broken("the page map marks pages that are in no slab", heap.page_map);
    return heap_ok();
}

static inline Verdict check_bins(Totals *totals)
{
    for (unsigned bin = 1; bin <= heap.last_bin; bin++) {
        if ((heap.nonempty_bins >> bin & 1) != (*bin_head(bin) != 0))
            return heap_broken("the bitmap is wrong about a bin", bin_head(bin));
        for (Ref prev = 0, block = *bin_head(bin); block != 0;
             prev = block, block = words(block)[NEXT]) {
            if (!is_in_blocks(block) || !is_free(block) || bin_for(block_units(block)) != bin)
                return heap_broken("a bin links to what is not a free block of its size",
                                   words(prev));
            if (words(block)[PREV] != prev)
                return heap_broken("a bin's next and previous links disagree", words(block));
            totals->free_refs -= block;
        }
    }
    return totals->free_refs == 0 ? heap_ok() : heap_broken("a free block is in no bin", heap.base);
}

static inline bool could_wait(Ref ref, unsigned list)
{
    if (is_slot_list(list))
        return is_slot(ref, list / 2);
    return is_in_blocks(ref) && slot_units(ref) == 0 && *header(ref) >> 1 == list;
}

static inline Verdict check_partial_slabs(unsigned list, Totals *totals)
{
    Ref first = heap.cache->partial[list / 2];
    for (Ref prev = 0, slab = first; slab != 0; prev = slab, slab = slab_at(slab)->next) {
        if (!is_in_blocks(slab) || slot_units(slab) != list / 2 || slab_of(slab) != slab ||
            slab_at(slab)->prev != prev)
            return heap_broken("a list of partial slabs has a wrong link", words(prev));
        totals->partial_refs -= slab;
    }
    return heap_ok();
}

static inline Verdict check_cache(Totals *totals)
{
    size_t waiting = 0;
    for (unsigned list = 2; list < heap.cached_lists; list++) {
        /* A second pointer at half the speed is caught up with only in a cycle. */
        Ref slow = heap.cache->quick[list];
        bool step = false;
        for (Ref ref = slow; ref != 0; step = !step, waiting += list) {
            if (!could_wait(ref, list))
                return heap_broken("a quick list links to what is not of its size",
                                   &heap.cache->quick[list]);
            ref = words(ref)[QUICK_LINK];
            slow = step ? words(slow)[QUICK_LINK] : slow;
            if (ref == slow)
                return heap_broken("a quick list has a cycle, as after a double free", words(ref));
        }
        Verdict verdict = is_slot_list(list) && list / 2 <= SLOT_UNITS_MAX
                              ? check_partial_slabs(list, totals)
                              : heap_ok();
        if (verdict.broken)
            return verdict;
    }
    if (waiting != heap.waiting)
        return heap_broken("the quick lists do not hold what was put on them", heap.base);
    return totals->partial_refs == 0
               ? heap_ok()
               : heap_broken("a slab with free slots is on no list", heap.base);
}

static inline Verdict check_heap(void)
{
    if (heap.top > heap.end || (char *)words(heap.end) != (char *)mem_heap_hi() + 1)
        return heap_broken("the top does not end at the break", words(heap.top));
    Totals totals = {0};
    Verdict verdict = check_blocks(&totals);
    if (!verdict.broken)
        verdict = check_bins(&totals);
    return verdict.broken ? verdict : check_cache(&totals);
}

#endif
