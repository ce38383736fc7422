/*
 * All of mm.h for a boundary-tag allocator. The including file defines FREE_NODE_BYTES for block.h,
 * and then the functions of free_set.h.
 */
#pragma once

#include "entry_points.h"
#include "guard.h"
#include "tagged_heap.h"

/* Finds a fit, grows the heap if there is none, and places. Returns the payload, or NULL. */
static inline void *allocate_block(size_t size);
static inline void free_block(Block *block);

/* A set of lists has its own versions of these three, for next fit and deferred coalescing. */
#ifndef LIST_COUNT
static inline void *allocate_block(size_t size)
{
    Block *block = free_set_find(size);
    if (block == NULL)
        block = heap_grow(size);
    return block == NULL ? NULL : block_payload(heap_place(block, block_size(block), size));
}

static inline void free_block(Block *block)
{
    heap_release(block);
}

/* A split changes both the address and the size, so the rest has to find a new place. */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size)
{
    (void)block, (void)rest, (void)size;
    return false;
}
#endif

static inline void *allocate(size_t request, size_t alignment)
{
    if (wants_mapping(request))
        return guard_hand_out(mapped_alloc(request, alignment), request);
    size_t size = block_size_for(request);
    if (alignment == MM_ALIGNMENT)
        return guard_hand_out(allocate_block(size), request);

    /* A block this large has an aligned one in it, after a gap that can be freed. */
    void *big = allocate_block(size + alignment + BLOCK_MIN);
    return big == NULL ? NULL : guard_hand_out(heap_align(block_of(big), size, alignment), request);
}

int mm_init(void)
{
    free_set_clear();
    ring_init(&mappings);
    return heap_init() ? 0 : -1;
}

ALL_INLINED void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    guard_verify("mm_free", ptr);
    Block *block = block_of(ptr);
    if (block_is_mapped(block)) {
        mapped_free(block);
        return;
    }
    /* A header that a merge is about to swallow must say "free", or a second free would pass. */
    if (MM_GUARD)
        *block_header(block) &= ~TAG_ALLOCATED;
    free_block(block);
    heap_trim();
}

ALL_INLINED void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL || !request_is_possible(size))
        return realloc_by_moving(ptr, size);
    guard_verify("mm_realloc", ptr);
    Block *old = block_of(ptr), *block = NULL; /* a size that crosses MAP_MIN has to move */
    if (block_is_mapped(old) && wants_mapping(size))
        block = mapped_resize(old, size);
    else if (!block_is_mapped(old) && !wants_mapping(size))
        block = heap_resize(old, block_size_for(size));
    return block ? guard_hand_out(block_payload(block), size) : realloc_by_moving(ptr, size);
}

size_t mm_usable_size(void *ptr)
{
    if (ptr == NULL)
        return 0;
    return MM_GUARD ? (size_t)guard_request(block_of(ptr)) : block_capacity(block_of(ptr));
}

void mm_walk(mm_visitor *visit, void *context)
{
    for (Block *block = heap_first; block != heap_epilogue; block = block_next(block))
        visit_block(visit, context, block, block_size(block),
                    block_is_free(block) ? NULL : block_payload(block));
    mapped_walk(visit, context);
}

/* ---- The heap check. It follows nothing before it knows that to be in the heap. ---- */

static inline bool check_block(const Block *block, bool prev_free)
{
    Tag header = *block_header(block);
    size_t size = block_size(block);
    if ((header & TAG_MAGIC_MASK) != TAG_MAGIC)
        return heap_broken("a header has lost its magic number", block);
    if (size < BLOCK_MIN || size % MM_ALIGNMENT != 0)
        return heap_broken("a block's size is too small or not aligned", block);
    if (size > (size_t)((char *)heap_epilogue - (const char *)block))
        return heap_broken("a block runs past the end of the heap", block);
    if (header & TAG_MAPPED)
        return heap_broken("a block below the break is marked as mapped", block);
    if ((header & TAG_PREV_ALLOCATED) != prev_flag(prev_free))
        return heap_broken("the previous-allocated bit is wrong", block);
    bool has_footer = block_is_free(block) || MM_FOOTERS == MM_FOOTERS_ALL;
    if (has_footer && *footer_before(block_next(block)) != (header & ~TAG_PREV_ALLOCATED))
        return heap_broken("header and footer disagree", block);
    if (MERGES_AT_ONCE && prev_free && block_is_free(block))
        return heap_broken("two free blocks are neighbours", block);
    return true;
}

/* Checks every block in address order, and adds the free ones to `free_blocks`. */
static inline bool check_blocks(Census *free_blocks)
{
    if (*footer_before(heap_first) != (TAG_MAGIC | TAG_ALLOCATED))
        return heap_broken("the prologue is overwritten", footer_before(heap_first));
    if ((char *)block_payload(heap_epilogue) != (char *)mem_heap_hi() + 1)
        return heap_broken("the epilogue is not at the break", heap_epilogue);

    bool prev_free = false;
    for (Block *block = heap_first; block != heap_epilogue; block = block_next(block)) {
        if (!check_block(block, prev_free))
            return false;
        prev_free = block_is_free(block);
        if (prev_free)
            census_add(free_blocks, block);
    }
    if (*block_header(heap_epilogue) != (TAG_MAGIC | TAG_ALLOCATED | prev_flag(prev_free)))
        return heap_broken("the epilogue is overwritten", heap_epilogue);
    return true;
}

/* The blocks and the free set are correct, and the set holds exactly the free blocks. */
static inline bool check_heap(void)
{
    Census in_heap = {0}, in_set = {0};
    bool ok = check_blocks(&in_heap) && free_set_check(&in_set) && mapped_check();
    if (ok && in_set.count < in_heap.count)
        return heap_broken("a free block is missing from the free set", heap_first);
    if (ok && in_set.fingerprint != in_heap.fingerprint)
        return heap_broken("the free set holds something that is not a free block", heap_first);
    if (ok && MM_GUARD)
        mm_walk(guard_check_block, &ok);
    return ok;
}
