/*
 * All of mm.h for a boundary-tag allocator. The including file defines FREE_NODE_BYTES for block.h,
 * and then the functions of free_set.h.
 */
#pragma once

#include "entry_points.h"
#include "tagged_check.h"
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
