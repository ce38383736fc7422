#include "chunk.h"

#include <unistd.h>

static char *heap_end;

/* The driver has a global of this name. */
int allocator = 1;

static size_t measure(size_t order)
{
    return CHUNK_HEADER + ((size_t)allocator << order);
}

Chunk *Chunk_new(size_t order)
{
    if (heap_end == NULL)
        heap_end = sbrk(0);
    Chunk *chunk = (Chunk *)heap_end;
    if (brk(heap_end + measure(order)) != 0)
        return NULL;
    heap_end += measure(order);
    chunk->order = order;
    return chunk;
}
