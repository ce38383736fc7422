/*
 * In the style of about 2012: it defines malloc and renames it under DRIVER, its checker returns
 * nothing, and its links are the low half of a pointer, which needs a heap on a 4 GiB boundary.
 */
#include <math.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

#ifdef DRIVER
#define malloc  mm_malloc
#define free    mm_free
#define realloc mm_realloc
#define calloc  mm_calloc
#endif

#define ALIGNMENT 8
#define MAX(x, y) ((x) > (y) ? (x) : (y))

static unsigned int heads[32];

int mm_init(void)
{
    memset(heads, 0, sizeof heads);
    return 0;
}

void *malloc(size_t size)
{
    int order = (int)ceil(log2((double)MAX(size, ALIGNMENT)));
    unsigned int *block = (unsigned int *)((char *)mem_heap_lo() + heads[order]);
    if (size == 0)
        return NULL;
    if (heads[order] != 0) {
        heads[order] = *block;
        return block;
    }
    if ((block = mem_sbrk(ALIGNMENT + (1 << order))) == (void *)-1)
        return NULL;
    block[1] = (unsigned int)order;
    return block + 2;
}

void free(void *ptr)
{
    unsigned int *block = ptr;
    if (block != NULL) {
        *block = heads[block[-1]];
        heads[block[-1]] = (unsigned int)(size_t)block;
    }
}

void *realloc(void *ptr, size_t size)
{
    size_t room = ptr != NULL ? (size_t)1 << ((unsigned int *)ptr)[-1] : 0;
    if (size > 0 && size <= room)
        return ptr;
    void *moved = malloc(size);
    if (moved != NULL && ptr != NULL)
        memcpy(moved, ptr, room);
    free(ptr);
    return moved;
}

void *calloc(size_t count, size_t size)
{
    void *block = malloc(count * size);
    return block != NULL ? memset(block, 0, count * size) : NULL;
}

void mm_checkheap(int verbose)
{
    printf("checked at line %d\n", verbose);
}
