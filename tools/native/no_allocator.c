/* Linked into the driver that mlab only reads traces with. It has no memory to give. */
#include "mm.h"

int mm_init(void)
{
    return -1;
}

void *mm_malloc(size_t size)
{
    (void)size;
    return NULL;
}

void mm_free(void *ptr)
{
    (void)ptr;
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    (void)alignment;
    return mm_malloc(size);
}

void *mm_realloc(void *ptr, size_t size)
{
    (void)ptr;
    return mm_malloc(size);
}
