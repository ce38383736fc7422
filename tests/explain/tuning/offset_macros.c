/*
 * Macros, and segregated lists whose heads are at the heap's start. Links are 4-byte offsets to
 * payloads. Only free blocks have footers; bit 1 of a header says that the block below is in use.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define WSIZE     4
#define DSIZE     8
#define MIN_BLOCK 16
#define CHUNK     512
#define CLASSES   15
#define USED      1
#define PREV_USED 2

#define ROUND(n)       (((n) + 15) & ~(size_t)15)
#define WORD(p)        (*(unsigned *)(p))
#define HDR(bp)        WORD((char *)(bp)-WSIZE)
#define SIZE(bp)       ((size_t)(HDR(bp) & ~15u))
#define FTR(bp)        WORD((char *)(bp) + SIZE(bp) - DSIZE)
#define NEXT_BLOCK(bp) ((char *)(bp) + SIZE(bp))
#define PREV_BLOCK(bp) ((char *)(bp) - (WORD((char *)(bp)-DSIZE) & ~15u))
#define SUCC(bp)       WORD(bp)
#define PRED(bp)       WORD((char *)(bp) + WSIZE)
#define HEAD(i)        WORD(base + (size_t)(i)*WSIZE)
#define AT(offset)     (base + (offset))
#define OFFSET(bp)     ((unsigned)((char *)(bp)-base))

static char *base;

static int class_of(size_t size)
{
    int i = 0;
    while (i < CLASSES - 1 && size > ((size_t)MIN_BLOCK << i))
        i++;
    return i;
}

static void insert_node(char *bp)
{
    int i = class_of(SIZE(bp));
    SUCC(bp) = HEAD(i);
    PRED(bp) = 0;
    if (HEAD(i) != 0)
        PRED(AT(HEAD(i))) = OFFSET(bp);
    HEAD(i) = OFFSET(bp);
}

static void delete_node(char *bp)
{
    if (PRED(bp) != 0)
        SUCC(AT(PRED(bp))) = SUCC(bp);
    else
        HEAD(class_of(SIZE(bp))) = SUCC(bp);
    if (SUCC(bp) != 0)
        PRED(AT(SUCC(bp))) = PRED(bp);
}

static char *coalesce(char *bp)
{
    size_t size = SIZE(bp);
    char *next = NEXT_BLOCK(bp);

    if (!(HDR(next) & USED)) {
        delete_node(next);
        size += SIZE(next);
    }
    if (!(HDR(bp) & PREV_USED)) {
        bp = PREV_BLOCK(bp);
        delete_node(bp);
        size += SIZE(bp);
    }
    HDR(bp) = size | (HDR(bp) & PREV_USED);
    FTR(bp) = size;
    HDR(NEXT_BLOCK(bp)) &= ~PREV_USED;
    insert_node(bp);
    return bp;
}

static char *extend_heap(size_t size)
{
    char *bp = mem_sbrk((intptr_t)size);
    if (bp == (char *)-1)
        return NULL;
    HDR(bp) = size | (HDR(bp) & PREV_USED);
    HDR(NEXT_BLOCK(bp)) = USED;
    return coalesce(bp);
}

int mm_init(void)
{
    base = mem_sbrk((CLASSES + 1) * WSIZE);
    if (base == (char *)-1)
        return -1;
    for (int i = 0; i < CLASSES; i++)
        HEAD(i) = 0;
    WORD(base + CLASSES * WSIZE) = USED | PREV_USED;
    return 0;
}

static char *find_fit(size_t asize)
{
    for (int i = class_of(asize); i < CLASSES; i++) {
        for (unsigned at = HEAD(i); at != 0; at = SUCC(AT(at))) {
            if (SIZE(AT(at)) >= asize)
                return AT(at);
        }
    }
    return NULL;
}

/* `bp` is on no list, and has `total` bytes. */
static void place(char *bp, size_t total, size_t asize)
{
    size_t rest = total - asize;

    if (rest < MIN_BLOCK) {
        HDR(bp) = total | (HDR(bp) & PREV_USED) | USED;
        HDR(NEXT_BLOCK(bp)) |= PREV_USED;
        return;
    }
    HDR(bp) = asize | (HDR(bp) & PREV_USED) | USED;
    char *tail = NEXT_BLOCK(bp);
    HDR(tail) = rest | PREV_USED;
    coalesce(tail);
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t asize = ROUND(size + WSIZE);
    char *bp = find_fit(asize);
    if (bp == NULL)
        bp = extend_heap(asize > CHUNK ? asize : CHUNK);
    if (bp == NULL)
        return NULL;
    delete_node(bp);
    place(bp, SIZE(bp), asize);
    return bp;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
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
    size_t asize = ROUND(size + WSIZE);
    size_t oldsize = SIZE(ptr);
    char *next = NEXT_BLOCK(ptr);

    if (asize <= oldsize) {
        place(ptr, oldsize, asize);
        return ptr;
    }
    if (!(HDR(next) & USED) && oldsize + SIZE(next) >= asize) {
        delete_node(next);
        place(ptr, oldsize + SIZE(next), asize);
        return ptr;
    }
    void *fresh = mm_malloc(size);
    if (fresh == NULL)
        return NULL;
    memcpy(fresh, ptr, oldsize - WSIZE);
    mm_free(ptr);
    return fresh;
}
