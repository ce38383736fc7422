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

#include "node_set.h"
#include "tagged_check.h"
#include "tagged_heap.h"

static inline Block *allocate(size_t size)
{
    Block *block = free_set_find(size);
    if (block == NULL && (block = heap_grow(size)) == NULL)
        return NULL;
    return heap_place(block, size);
}

int mm_init(void)
{
    free_set_clear();
    return heap_init() ? 0 : -1;
}

void *mm_malloc(size_t size)
{
    if (!request_is_possible(size))
        return refuse_request(size);
    Block *block = allocate(block_size_for(size));
    return block != NULL ? block_payload(block) : NULL;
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

void *mm_calloc(size_t count, size_t size)
{
    return calloc_by_malloc(count, size);
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    if (!aligned_request_is_possible(alignment, size))
        return refuse_aligned_request(alignment, size);
    if (alignment <= MM_ALIGNMENT)
        return mm_malloc(size);
    Block *roomy = allocate(size_with_alignment(block_size_for(size), alignment));
    return roomy != NULL ? heap_align(roomy, block_size_for(size), alignment) : NULL;
}

size_t mm_usable_size(void *ptr)
{
    return ptr == NULL ? 0 : block_capacity(block_of(ptr));
}

void mm_walk(mm_visitor *visit, void *context)
{
    heap_walk(visit, context);
}

bool mm_checkheap(int line)
{
    return report_verdict(heap_and_free_set_check(), line);
}

#endif
