/*
 * Macros in the textbook's manner: an implicit list with next fit. Every block has a 4-byte header
 * and footer, which hold its whole size and, in bit 0, whether it is allocated.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define WSIZE     4
#define DSIZE     8
#define QSIZE     16
#define CHUNKSIZE 4096

#define MAX(a, b)        ((a) > (b) ? (a) : (b))
#define PACK(size, used) ((unsigned)(size) | (used))
#define GET(p)           (*(unsigned *)(p))
#define PUT(p, word)     (*(unsigned *)(p) = (word))
#define GET_SIZE(p)      ((size_t)(GET(p) & ~7u))
#define GET_ALLOC(p)     (GET(p) & 1)
#define HDRP(bp)         ((char *)(bp)-WSIZE)
#define FTRP(bp)         ((char *)(bp) + GET_SIZE(HDRP(bp)) - DSIZE)
#define NEXT_BLKP(bp)    ((char *)(bp) + GET_SIZE(HDRP(bp)))
#define PREV_BLKP(bp)    ((char *)(bp)-GET_SIZE((char *)(bp)-DSIZE))

static char *heap_listp;
static char *rover;

static char *coalesce(char *bp)
{
    int prev_alloc = GET_ALLOC(bp - DSIZE);
    int next_alloc = GET_ALLOC(HDRP(NEXT_BLKP(bp)));
    size_t size = GET_SIZE(HDRP(bp));

    if (prev_alloc && !next_alloc) {
        size += GET_SIZE(HDRP(NEXT_BLKP(bp)));
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    } else if (!prev_alloc && next_alloc) {
        size += GET_SIZE(HDRP(PREV_BLKP(bp)));
        PUT(FTRP(bp), PACK(size, 0));
        PUT(HDRP(PREV_BLKP(bp)), PACK(size, 0));
        bp = PREV_BLKP(bp);
    } else if (!prev_alloc && !next_alloc) {
        size += GET_SIZE(HDRP(PREV_BLKP(bp))) + GET_SIZE(HDRP(NEXT_BLKP(bp)));
        bp = PREV_BLKP(bp);
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    }

    /* The rover must not be left inside the merged block. */
    if (rover > bp && rover < bp + size)
        rover = bp;
    return bp;
}

static char *extend_heap(size_t size)
{
    char *bp = mem_sbrk((intptr_t)size);
    if (bp == (char *)-1)
        return NULL;

    PUT(HDRP(bp), PACK(size, 0));
    PUT(FTRP(bp), PACK(size, 0));
    PUT(HDRP(NEXT_BLKP(bp)), PACK(0, 1));
    return coalesce(bp);
}

int mm_init(void)
{
    heap_listp = mem_sbrk(4 * WSIZE);
    if (heap_listp == (char *)-1)
        return -1;

    PUT(heap_listp, 0);
    PUT(heap_listp + WSIZE, PACK(DSIZE, 1));
    PUT(heap_listp + 2 * WSIZE, PACK(DSIZE, 1));
    PUT(heap_listp + 3 * WSIZE, PACK(0, 1));
    heap_listp += DSIZE;
    rover = heap_listp;
    return extend_heap(CHUNKSIZE) == NULL ? -1 : 0;
}

static char *find_fit(size_t asize)
{
    char *start = rover;

    for (; GET_SIZE(HDRP(rover)) > 0; rover = NEXT_BLKP(rover)) {
        if (!GET_ALLOC(HDRP(rover)) && GET_SIZE(HDRP(rover)) >= asize)
            return rover;
    }
    for (rover = heap_listp; rover < start; rover = NEXT_BLKP(rover)) {
        if (!GET_ALLOC(HDRP(rover)) && GET_SIZE(HDRP(rover)) >= asize)
            return rover;
    }
    return NULL;
}

static void place(char *bp, size_t asize)
{
    size_t csize = GET_SIZE(HDRP(bp));

    if (csize - asize >= QSIZE) {
        PUT(HDRP(bp), PACK(asize, 1));
        PUT(FTRP(bp), PACK(asize, 1));
        bp = NEXT_BLKP(bp);
        PUT(HDRP(bp), PACK(csize - asize, 0));
        PUT(FTRP(bp), PACK(csize - asize, 0));
    } else {
        PUT(HDRP(bp), PACK(csize, 1));
        PUT(FTRP(bp), PACK(csize, 1));
    }
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;

    size_t asize = QSIZE * ((size + DSIZE + QSIZE - 1) / QSIZE);
    char *bp = find_fit(asize);
    if (bp == NULL)
        bp = extend_heap(MAX(asize, CHUNKSIZE));
    if (bp == NULL)
        return NULL;
    place(bp, asize);
    return bp;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;

    size_t size = GET_SIZE(HDRP(ptr));
    PUT(HDRP(ptr), PACK(size, 0));
    PUT(FTRP(ptr), PACK(size, 0));
    coalesce(ptr);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }

    size_t oldsize = GET_SIZE(HDRP(ptr)) - DSIZE;
    void *newptr = mm_malloc(size);
    if (newptr == NULL)
        return NULL;
    memcpy(newptr, ptr, size < oldsize ? size : oldsize);
    mm_free(ptr);
    return newptr;
}
