/*
 * All of mm.h for a boundary-tag allocator that is defined by its free set alone. The including
 * file defines clear, find, add, remove and check, as free_set.h declares them.
 *
 * Free blocks are coalesced at once, and allocated ones have no footer unless FOOTERS=all.
 */
#ifndef ALLOCATORS_TAGGED_ALLOCATOR_H
#define ALLOCATORS_TAGGED_ALLOCATOR_H

#ifndef MM_FOOTERS
#define MM_FOOTERS MM_FOOTERS_FREE
#endif

#include "entry_points.h"
#include "tagged_check.h"
#include "tagged_heap.h"

/* A split changes both the address and the size, so the rest has to find a new place. */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size)
{
    (void)block, (void)rest, (void)size;
    return false;
}

/* For free_set_check: whether a link is safe to follow. */
static inline bool is_free_node(const void *node)
{
    return could_be_block(block_of(node)) && block_is_free(block_of(node));
}

static inline void *allocate(size_t request, size_t alignment)
{
    size_t size = block_size_for(request);
    size_t needed = alignment > MM_ALIGNMENT ? size_with_alignment(size, alignment) : size;
    Block *block = free_set_find(needed);
    if (block == NULL && (block = heap_grow(needed)) == NULL)
        return NULL;
    block = heap_place(block, needed);
    return alignment > MM_ALIGNMENT ? heap_align(block, size, alignment) : block_payload(block);
}

int mm_init(void)
{
    free_set_clear();
    return heap_init() ? 0 : -1;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        heap_release(block_of(ptr));
}

void *mm_realloc(void *ptr, size_t size)
{
    Block *block = ptr != NULL && request_is_possible(size)
                       ? heap_resize(block_of(ptr), block_size_for(size))
                       : NULL;
    return block != NULL ? block_payload(block) : realloc_by_moving(ptr, size);
}

size_t mm_usable_size(void *ptr)
{
    return ptr == NULL ? 0 : block_capacity(block_of(ptr));
}

void mm_walk(mm_visitor *visit, void *context)
{
    heap_walk(visit, context);
}

#endif
