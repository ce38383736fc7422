/*
 * In the style of the 2002 lab: 8-byte alignment, a team, punned words, a checker of its own, and
 * no thought of NULL or size 0. Freed blocks wait on one list for each power of two.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

team_t team = {"lab2002", "first", "first", "", ""};

#define ALIGNMENT 8
#define WSIZE     4
#define GET(p)    (*(unsigned int *)(p))
#define HDRP(bp)  ((char *)(bp)-WSIZE)

/* Names that the driver and the C library use too. */
typedef int bool;
char *allocator[32];
char *suite_add;

static bool mm_checkheap(void)
{
    return mem_heapsize() % ALIGNMENT == 0;
}

/* LINKS_IN_4_BYTES makes it one of those that need a 32-bit build. */
#ifdef LINKS_IN_4_BYTES
typedef unsigned int link_t;
#else
typedef size_t link_t;
#endif

int mm_init(void)
{
    memset(allocator, 0, sizeof allocator);
    return mm_checkheap() ? 1 : -1; /* only a negative result is a failure */
}

void *mm_malloc(size_t size)
{
    unsigned int order = 3;
    while (((size_t)1 << order) < size)
        order++;
    char *bp = allocator[order];
    if (bp != NULL) {
        allocator[order] = (char *)(size_t) * (link_t *)bp;
        return bp;
    }
    if ((bp = mem_sbrk(ALIGNMENT + (1 << order))) == (void *)-1)
        return NULL;
    GET(HDRP(bp + ALIGNMENT)) = order;
    return bp + ALIGNMENT;
}

void mm_free(void *bp)
{
    *(link_t *)bp = (link_t)(size_t)allocator[GET(HDRP(bp))];
    allocator[GET(HDRP(bp))] = bp;
}

void *mm_realloc(void *bp, size_t size)
{
    size_t room = (size_t)1 << GET(HDRP(bp));
    if (size <= room)
        return bp;
    void *moved = memcpy(mm_malloc(size), bp, room);
    mm_free(bp);
    return moved;
}
