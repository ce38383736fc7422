/*
 * In the style of Stanford's CS 107: one fixed segment, whose far end holds its free lists.
 */
#include <string.h>

#include "./allocator.h"
#include "debug_break.h"

static char *top;
static void **lists; /* one for each power of two */

bool myinit(void *start, size_t size)
{
    top = start;
    lists = (void **)(top + size) - 32; /* a new segment is all zeros */
    return size >= 1024;
}

void *mymalloc(size_t size)
{
    size_t order = 3;
    if (size > MAX_REQUEST_SIZE)
        return NULL;
    while (((size_t)1 << order) < size)
        order++;
    void *ptr = lists[order];
    if (ptr != NULL) {
        lists[order] = *(void **)ptr;
        return ptr;
    }
    if (ALIGNMENT + ((size_t)1 << order) > (size_t)((char *)lists - top))
        return NULL;
    *(size_t *)top = order;
    ptr = top + ALIGNMENT;
    top += ALIGNMENT + ((size_t)1 << order);
    return ptr;
}

static size_t order_of(void *ptr)
{
    return *(size_t *)((char *)ptr - ALIGNMENT);
}

void myfree(void *ptr)
{
    if (ptr == NULL)
        return;
    *(void **)ptr = lists[order_of(ptr)];
    lists[order_of(ptr)] = ptr;
}

void *myrealloc(void *ptr, size_t size)
{
    size_t room = ptr == NULL ? 0 : (size_t)1 << order_of(ptr);
    if (ptr != NULL && size <= room)
        return ptr;
    void *moved = mymalloc(size);
    if (moved != NULL && ptr != NULL) {
        memcpy(moved, ptr, room);
        myfree(ptr);
    }
    return moved;
}

bool validate_heap(void)
{
    if (top <= (char *)lists)
        return true;
    breakpoint();
    return false;
}
