/*
 * In the style of Princeton's COS 217: a heap manager with no init, and helpers beside it.
 */
#include "heapmgr.h"

#include <assert.h>

#include "checker.h"
#include "chunk.h"

static Chunk *lists[ORDERS];

/* chunk.c has a static function of this name too. */
static size_t measure(size_t size)
{
    size_t order = 4;
    while (((size_t)1 << order) < size)
        order++;
    return order;
}

void *HeapMgr_malloc(size_t size)
{
    size_t order = measure(size);
    Chunk *chunk = lists[order];
    assert(Checker_isValid(chunk, order));
    if (chunk != NULL)
        lists[order] = chunk->next;
    else
        chunk = Chunk_new(order);
    return chunk == NULL ? NULL : (char *)chunk + CHUNK_HEADER;
}

void HeapMgr_free(void *ptr)
{
    if (ptr == NULL)
        return;
    Chunk *chunk = (Chunk *)((char *)ptr - CHUNK_HEADER);
    chunk->next = lists[chunk->order];
    lists[chunk->order] = chunk;
}
