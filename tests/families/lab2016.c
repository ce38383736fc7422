/*
 * In the style since 2016: mm_init returns true on success, and memcpy and memset are memlib's.
 * With PENN_STATE, memlib's calls have that course's names.
 */
#include <stdbool.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

#ifdef DRIVER
#define malloc  mm_malloc
#define free    mm_free
#define realloc mm_realloc
#define memcpy  mem_memcpy
#define memset  mem_memset
#endif

#ifdef PENN_STATE
#define mem_sbrk     mm_sbrk
#define mem_heap_lo  mm_heap_lo
#define mem_heap_hi  mm_heap_hi
#define mem_heapsize mm_heapsize
#define mem_pagesize mm_pagesize
#define mem_memcpy   mm_memcpy
#define mem_memset   mm_memset
#endif

typedef struct block {
    size_t order;
    struct block *next;
} block_t;

static block_t **lists;

bool mm_init(void)
{
    if ((lists = mem_sbrk((intptr_t)mem_pagesize())) == (void *)-1)
        return false;
    memset(lists, 0, mem_pagesize());
    return true;
}

void *malloc(size_t size)
{
    size_t order = size <= 16 ? 4 : 64 - (size_t)__builtin_clzl(size - 1);
    block_t *block = lists[order];
    if (block != NULL)
        lists[order] = block->next;
    else if ((block = mem_sbrk((intptr_t)(sizeof *block + (1UL << order)))) == (void *)-1)
        return NULL;
    block->order = order;
    return block + 1;
}

void free(void *ptr)
{
    if (ptr == NULL)
        return;
    block_t *block = (block_t *)ptr - 1;
    block->next = lists[block->order];
    lists[block->order] = block;
}

void *realloc(void *ptr, size_t size)
{
    size_t room = ptr != NULL ? 1UL << ((block_t *)ptr - 1)->order : 0;
    void *moved = ptr != NULL && size <= room ? ptr : malloc(size);
    if (moved != NULL && moved != ptr) {
        memcpy(moved, ptr != NULL ? ptr : moved, room);
        free(ptr);
    }
    return moved;
}

bool mm_checkheap(int line)
{
    return line >= 0 && (char *)mem_heap_lo() + mem_heapsize() == (char *)mem_heap_hi() + 1;
}
