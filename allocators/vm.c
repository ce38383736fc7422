/*
 * Let the operating system do it: one mem_map for each malloc, one mem_unmap for each free.
 *
 *   | header | payload |      spare      |     | header | payload ...             | spare |
 *   ^ page                               ^     ^ page            ^ page                   ^
 *
 * malloc and free: O(1) here, but each is a system call. There are no holes, and freed memory
 * goes back at once. Weakness: one byte takes a whole page. The blocks are those of mapped.h.
 */
#define MM_MAP_MIN      1
#define FREE_NODE_BYTES 0
#include "parts/mapped.h"

int mm_init(void)
{
    ring_init(&mappings);
    return 0;
}

void *mm_malloc(size_t size)
{
    return mm_aligned_alloc(MM_ALIGNMENT, size);
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        mapped_free(block_of(ptr));
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr != NULL && size != 0 && mapped_resize(block_of(ptr), size) != NULL)
        return ptr;
    return realloc_by_moving(ptr, size);
}

/* mem_map's pages are zero already. */
void *mm_calloc(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? no_memory() : mm_malloc(bytes);
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    if (!aligned_request_is_possible(alignment, size))
        return refuse_aligned_request(alignment, size);
    return mapped_alloc(size, max_size(alignment, MM_ALIGNMENT));
}

size_t mm_usable_size(void *ptr)
{
    return ptr == NULL ? 0 : block_capacity(block_of(ptr));
}

void mm_walk(mm_visitor *visit, void *context)
{
    mapped_walk(visit, context);
}

bool mm_checkheap(int line)
{
    return mapped_check() || check_failed_at(line);
}
