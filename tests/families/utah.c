/*
 * In the style of Utah's lab: pages from mem_map, given back when their last block is freed, and
 * no realloc.
 */
#include "memlib.h"
#include "mm.h"

#define ALIGN(size)      (((size) + 15) & ~(size_t)15)
#define PAGE_ALIGN(size) (((size) + mem_pagesize() - 1) & ~(mem_pagesize() - 1))
#define CHUNKSIZE        16384

typedef struct {
    size_t size, used, live, padding;
} chunk_t;

static chunk_t *current;

int mm_init(void)
{
    current = NULL;
    return 0;
}

void *mm_malloc(size_t size)
{
    size = ALIGN(size) + 16;
    if (current == NULL || current->size - current->used < size) {
        size_t bytes = PAGE_ALIGN(size + CHUNKSIZE);
        if ((current = mem_map(bytes)) == NULL)
            return NULL;
        current->size = bytes; /* `live` starts at 0, as the pages do */
        current->used = sizeof(chunk_t);
    }
    char *block = (char *)current + current->used;
    *(chunk_t **)block = current;
    current->used += size;
    current->live++;
    return block + 16;
}

void mm_free(void *ptr)
{
    chunk_t *chunk = *(chunk_t **)((char *)ptr - 16);
    if (--chunk->live > 0)
        return;
    if (chunk == current)
        current = NULL;
    mem_unmap(chunk, chunk->size);
}
