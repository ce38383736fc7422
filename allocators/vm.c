/*
 * Let the operating system do it: one mem_map for each malloc, one mem_unmap for each free.
 *
 *   | header | payload |      spare      |     | header | payload ...             | spare |
 *   ^ page                               ^     ^ page            ^ page                   ^
 *
 * malloc and free: O(1) here, but each is a system call. There are no holes, and freed memory
 * goes back at once. Weakness: one byte takes a whole page. The blocks are those of mapped.h.
 */
#define MM_MAP_MIN          1
#define FREE_NODE_BYTES     0
#define BLOCKS_START_ZEROED /* as mem_map's pages do, so calloc need not clear them */
#include "parts/entry_points.h"
#include "parts/mapped.h"

int mm_init(void)
{
    ring_init(&mappings);
    return 0;
}

static inline void *allocate(size_t size, size_t alignment)
{
    return mapped_alloc(size, alignment);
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

size_t mm_usable_size(void *ptr)
{
    return ptr == NULL ? 0 : block_capacity(block_of(ptr));
}

void mm_walk(mm_visitor *visit, void *context)
{
    mapped_walk(visit, context);
}

static inline bool check_heap(void)
{
    return mapped_check();
}
