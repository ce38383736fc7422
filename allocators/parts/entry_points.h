/*
 * The functions of mm.h that are the same in most allocators: they check their arguments, and call
 * the two functions below, which the allocator defines.
 */
#pragma once

#include "common.h"

/* Returns a payload, or NULL. `size` is not 0, and `alignment` is MM_ALIGNMENT or larger. */
static inline void *allocate(size_t size, size_t alignment);

/* Returns true, or the result of heap_broken. */
static inline bool check_heap(void);

ALL_INLINED void *mm_malloc(size_t size)
{
    return request_is_possible(size) ? allocate(size, MM_ALIGNMENT) : refuse_request(size);
}

void *mm_calloc(size_t count, size_t size)
{
    return calloc_by_malloc(count, size);
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    if (!aligned_request_is_possible(alignment, size))
        return refuse_aligned_request(alignment, size);
    return allocate(size, max_size(alignment, MM_ALIGNMENT));
}

bool mm_checkheap(int line)
{
    return check_heap() || check_failed_at(line);
}
