/*
 * Deferred coalescing: free leaves the neighbours alone, and they are merged later.
 *
 *   COALESCE=none        never
 *   COALESCE=scan        by malloc, along the way that its search will go
 *   COALESCE=threshold   all at once, when enough of the heap is waiting for it
 */
#ifndef ALLOCATORS_DEFERRED_H
#define ALLOCATORS_DEFERRED_H

#include "size_classes.h"
#include "tagged_heap.h"

/* COALESCE=threshold acts when this part of the heap was freed beside a free neighbour. */
enum { UNMERGED_DIVISOR = 8 };

static size_t unmerged; /* bytes freed beside a free neighbour */

/* Merges a free block with the free blocks after it. Returns the list's next block still there. */
static inline Block *merge_forward(unsigned list, Block *block)
{
    Block *end = block_next(block);
    while (block_is_free(end))
        end = block_next(end);
    Block *next = free_set_next(list, block);
    if (end == block_next(block))
        return next;
    while (next != NULL && next > block && next < end)
        next = free_set_next(list, next);

    for (Block *swallowed = block_next(block); swallowed != end; swallowed = block_next(swallowed))
        free_set_remove(swallowed);
    free_set_remove(block);
    size_t size = (size_t)((char *)end - (char *)block);
    tag_free(block, size, prev_is_free(block));
    free_set_add(block, size);
    return next;
}

/* Goes the way that a search for `size` goes, merging, until a block has `enough` bytes. */
static inline void merge_along_search(size_t size, size_t enough)
{
    for (unsigned i = 0; i < LIST_COUNT; i++) {
        unsigned list = (size_class(size) + i) % LIST_COUNT;
        for (Block *block = free_set_first(list), *next; block != NULL; block = next) {
            next = merge_forward(list, block);
            if (block_size(block) >= enough)
                return;
        }
    }
}

static inline void merge_everything(void)
{
    merge_along_search(BLOCK_MIN, SIZE_MAX);
    unmerged = 0;
}

static inline void deferred_before_search(size_t size)
{
    bool sees_all = LIST_COUNT == 1 && (MM_FIT == MM_FIT_BEST || MM_FIT == MM_FIT_WORST);
    if (MM_COALESCE == MM_COALESCE_SCAN)
        merge_along_search(size, sees_all ? SIZE_MAX : size);
}

/* The heap cannot grow, so waiting for the threshold would mean failing. A free block, or NULL. */
static inline Block *deferred_last_resort(size_t size)
{
    if (MM_COALESCE != MM_COALESCE_THRESHOLD)
        return NULL;
    merge_everything();
    Block *block = free_set_find(size);
    return block != NULL ? block : heap_grow(size);
}

static inline void deferred_free(Block *block)
{
    bool counts = MM_COALESCE == MM_COALESCE_THRESHOLD;
    if (counts && (prev_is_free(block) || block_is_free(block_next(block))))
        unmerged += block_size(block);
    free_alone(block);
    if (counts && unmerged > mem_heapsize() / UNMERGED_DIVISOR)
        merge_everything();
}

#endif
