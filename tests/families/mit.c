/*
 * In the style of MIT's 6.172. It never reuses a block.
 */
#include <string.h>

#include "./allocator_interface.h"
#include "./memlib.h"

int my_init(void)
{
    return 0;
}

void *my_malloc(size_t size)
{
    char *block = mem_sbrk((intptr_t)(16 + (size + 15) / 16 * 16));
    if (block == (void *)-1)
        return NULL;
    *(size_t *)block = size;
    return block + 16;
}

void my_free(void *ptr)
{
    (void)ptr;
}

void *my_realloc(void *ptr, size_t size)
{
    size_t old = ptr == NULL ? 0 : *(size_t *)((char *)ptr - 16);
    void *moved = my_malloc(size);
    return moved == NULL || old == 0 ? moved : memcpy(moved, ptr, old < size ? old : size);
}

int my_check(void)
{
    return mem_heapsize() % 16 == 0 ? 0 : -1;
}
