/*
 * An allocator to practise debugging on. It keeps one list of free chunks, takes the first that
 * fits, and splits it. It never joins two chunks, so it would score badly.
 *
 *   | size, next | payload | size, next | payload | ...
 *
 * It is correct as it stands. Each value of the knob BUG plants one mistake:
 *
 *   tools/mlab explain docs/examples/buggy.c:BUG=missed_unlink
 *
 * Knobs: BUG
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define MM_BUG_NONE          1
#define MM_BUG_MISSED_UNLINK 2
#define MM_BUG_WRONG_SIZE    3
#define MM_BUG_WRONG_HEADER  4
#define MM_BUG_SHORT_COPY    5
#define MM_BUG_STALE_LIST    6
#define MM_BUG_TWO           7 /* WRONG_SIZE and SHORT_COPY at once */
#ifndef MM_BUG
#define MM_BUG MM_BUG_NONE
#endif

typedef struct Chunk {
    _Alignas(16) size_t size; /* with this header; the lowest bit is set while it is allocated */
    struct Chunk *next;       /* while it is free */
} Chunk;

enum { LEAST = 2 * sizeof(Chunk) };

static Chunk *free_list;

int mm_init(void)
{
#if MM_BUG != MM_BUG_STALE_LIST
    free_list = NULL;
#endif
    return 0;
}

static void push(Chunk *chunk)
{
    chunk->next = free_list;
    free_list = chunk;
}

static void split(Chunk *chunk, size_t size)
{
    Chunk *rest = (Chunk *)((char *)chunk + size);
#if MM_BUG == MM_BUG_WRONG_SIZE || MM_BUG == MM_BUG_TWO
    rest->size = chunk->size;
#else
    rest->size = chunk->size - size;
#endif
    chunk->size = size;
    push(rest);
}

static Chunk *take_first_fit(size_t size)
{
    Chunk **link = &free_list;
    while (*link != NULL && (*link)->size < size)
        link = &(*link)->next;
    Chunk *chunk = *link;
    if (chunk == NULL)
        return NULL;
#if MM_BUG != MM_BUG_MISSED_UNLINK
    *link = chunk->next;
#endif
    if (chunk->size - size >= LEAST)
        split(chunk, size);
    return chunk;
}

void *mm_malloc(size_t request)
{
    if (request == 0 || request > SIZE_MAX / 4)
        return NULL;
    size_t size = sizeof(Chunk) + (request + 15) / 16 * 16;
    Chunk *chunk = take_first_fit(size);
    if (chunk == NULL) {
        chunk = mem_sbrk((intptr_t)size);
        if (chunk == (void *)-1)
            return NULL;
        chunk->size = size;
    }
    chunk->size |= 1;
    return chunk + 1;
}

void mm_free(void *payload)
{
    if (payload == NULL)
        return;
    Chunk *chunk = (Chunk *)payload - 1;
    chunk->size &= ~(size_t)1;
#if MM_BUG == MM_BUG_WRONG_HEADER
    if ((void *)chunk > mem_heap_lo())
        chunk[-1].size = 0;
#endif
    push(chunk);
}

void *mm_realloc(void *payload, size_t request)
{
    if (payload == NULL)
        return mm_malloc(request);
    void *moved = mm_malloc(request);
    if (moved == NULL && request > 0)
        return NULL;
    size_t room = (((Chunk *)payload - 1)->size & ~(size_t)1) - sizeof(Chunk);
    size_t kept = room < request ? room : request;
    if (moved != NULL) {
#if MM_BUG == MM_BUG_SHORT_COPY || MM_BUG == MM_BUG_TWO
        memcpy(moved, payload, kept - 1);
#else
        memcpy(moved, payload, kept);
#endif
    }
    mm_free(payload);
    return moved;
}
