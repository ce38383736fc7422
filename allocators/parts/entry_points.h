/*
 * The functions of mm.h that only check their arguments and call the allocator. Define
 * HAS_OWN_MALLOC first to write mm_malloc yourself, or BLOCKS_START_ZEROED to skip calloc's memset.
 */
#pragma once

#include "common.h"

/* The allocator defines these two. `size` is not 0, and `alignment` is MM_ALIGNMENT or larger. */
static inline void *allocate(size_t size, size_t alignment); /* a payload, or NULL */
static inline bool check_heap(void);                         /* true, or heap_broken's result */

#ifndef HAS_OWN_MALLOC
ALL_INLINED void *mm_malloc(size_t size)
{
    return request_is_possible(size) ? allocate(size, MM_ALIGNMENT) : refuse_request(size);
}
#endif

void *mm_calloc(size_t count, size_t size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes))
        return no_memory();
    void *payload = mm_malloc(bytes);
#ifndef BLOCKS_START_ZEROED
    if (payload != NULL)
        memset(payload, 0, bytes);
#endif
    return payload;
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    if (alignment == 0 || (alignment & (alignment - 1)) != 0) {
        errno = EINVAL;
        return NULL;
    }
    if (!request_is_possible(alignment) || !request_is_possible(size))
        return refuse_request(size);
    return allocate(size, max_size(alignment, MM_ALIGNMENT));
}

bool mm_checkheap(int line)
{
    bool ok = check_heap();
    if (!ok)
        fprintf(stderr, " (line %d)\n", line); /* ends heap_broken's message */
    return ok;
}
