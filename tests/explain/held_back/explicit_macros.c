/*
 * Macros, 8-byte headers and footers on every block, and one NULL-ended list of free payloads,
 * last in first out. realloc takes in a free block above.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define WSIZE     8
#define DSIZE     16
#define MINIMUM   32
#define CHUNKSIZE (1 << 12)

#define ALIGN(n)       (((n) + (DSIZE - 1)) & ~(size_t)(DSIZE - 1))
#define PACK(n, alloc) ((n) | (alloc))
#define GET(p)         (*(size_t *)(p))
#define PUT(p, value)  (GET(p) = (value))
#define GET_SIZE(p)    (GET(p) & ~(size_t)0xf)
#define GET_ALLOC(p)   (GET(p) & 0x1)
#define HDRP(bp)       ((char *)(bp)-WSIZE)
#define FTRP(bp)       ((char *)(bp) + GET_SIZE(HDRP(bp)) - DSIZE)
#define NEXT_BLKP(bp)  ((char *)(bp) + GET_SIZE(HDRP(bp)))
#define PREV_BLKP(bp)  ((char *)(bp)-GET_SIZE(HDRP(bp) - WSIZE))
#define PREV_FREE(bp)  (*(void **)(bp))
#define NEXT_FREE(bp)  (*(void **)((char *)(bp) + WSIZE))

static void *free_listp;

static void insert_free(void *bp)
{
    NEXT_FREE(bp) = free_listp;
    PREV_FREE(bp) = NULL;
    if (free_listp != NULL)
        PREV_FREE(free_listp) = bp;
    free_listp = bp;
}

static void remove_free(void *bp)
{
    if (PREV_FREE(bp) == NULL)
        free_listp = NEXT_FREE(bp);
    else
        NEXT_FREE(PREV_FREE(bp)) = NEXT_FREE(bp);
    if (NEXT_FREE(bp) != NULL)
        PREV_FREE(NEXT_FREE(bp)) = PREV_FREE(bp);
}

static void *coalesce(void *bp)
{
    size_t prev_alloc = GET_ALLOC(FTRP(PREV_BLKP(bp)));
    size_t next_alloc = GET_ALLOC(HDRP(NEXT_BLKP(bp)));
    size_t size = GET_SIZE(HDRP(bp));

    if (prev_alloc && !next_alloc) {
        remove_free(NEXT_BLKP(bp));
        size += GET_SIZE(HDRP(NEXT_BLKP(bp)));
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    } else if (!prev_alloc && next_alloc) {
        bp = PREV_BLKP(bp);
        remove_free(bp);
        size += GET_SIZE(HDRP(bp));
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    } else if (!prev_alloc && !next_alloc) {
        remove_free(PREV_BLKP(bp));
        remove_free(NEXT_BLKP(bp));
        size += GET_SIZE(HDRP(PREV_BLKP(bp))) + GET_SIZE(FTRP(NEXT_BLKP(bp)));
        PUT(HDRP(PREV_BLKP(bp)), PACK(size, 0));
        PUT(FTRP(NEXT_BLKP(bp)), PACK(size, 0));
        bp = PREV_BLKP(bp);
    }
    insert_free(bp);
    return bp;
}

static void *extend_heap(size_t bytes)
{
    char *bp = mem_sbrk((intptr_t)bytes);
    if (bp == (void *)-1)
        return NULL;
    PUT(HDRP(bp), PACK(bytes, 0));
    PUT(FTRP(bp), PACK(bytes, 0));
    PUT(HDRP(NEXT_BLKP(bp)), PACK(0, 1));
    return coalesce(bp);
}

static void *find_fit(size_t asize)
{
    void *bp;
    for (bp = free_listp; bp != NULL; bp = NEXT_FREE(bp)) {
        if (asize <= GET_SIZE(HDRP(bp)))
            break;
    }
    return bp;
}

static void place(void *bp, size_t asize)
{
    size_t csize = GET_SIZE(HDRP(bp));

    remove_free(bp);
    if (csize - asize < MINIMUM) {
        PUT(HDRP(bp), PACK(csize, 1));
        PUT(FTRP(bp), PACK(csize, 1));
        return;
    }
    PUT(HDRP(bp), PACK(asize, 1));
    PUT(FTRP(bp), PACK(asize, 1));
    bp = NEXT_BLKP(bp);
    PUT(HDRP(bp), PACK(csize - asize, 0));
    PUT(FTRP(bp), PACK(csize - asize, 0));
    insert_free(bp);
}

int mm_init(void)
{
    char *start = mem_sbrk(4 * WSIZE);
    if (start == (void *)-1)
        return -1;
    PUT(start + WSIZE, PACK(DSIZE, 1));
    PUT(start + DSIZE, PACK(DSIZE, 1));
    PUT(start + DSIZE + WSIZE, PACK(0, 1));
    free_listp = NULL;
    return extend_heap(CHUNKSIZE) ? 0 : -1;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t asize = ALIGN(size) + DSIZE;
    void *bp = find_fit(asize);
    if (bp == NULL) {
        size_t extendsize = asize > CHUNKSIZE ? asize : CHUNKSIZE;
        bp = extend_heap(extendsize);
        if (bp == NULL)
            return NULL;
    }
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
    size_t asize = ALIGN(size) + DSIZE;
    size_t oldsize = GET_SIZE(HDRP(ptr));
    if (asize <= oldsize)
        return ptr;

    size_t joined = oldsize + GET_SIZE(HDRP(NEXT_BLKP(ptr)));
    if (!GET_ALLOC(HDRP(NEXT_BLKP(ptr))) && joined >= asize) {
        remove_free(NEXT_BLKP(ptr));
        PUT(HDRP(ptr), PACK(joined, 1));
        PUT(FTRP(ptr), PACK(joined, 1));
        return ptr;
    }
    void *newptr = mm_malloc(size);
    if (newptr == NULL)
        return NULL;
    memcpy(newptr, ptr, oldsize - DSIZE);
    mm_free(ptr);
    return newptr;
}
