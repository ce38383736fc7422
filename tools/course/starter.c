/*
 * Your allocator goes here. This one is correct, but it scores badly. It looks at every block to
 * find a free one, hands that out whole however large it is, and never joins two together.
 *
 *   | Chunk | payload | Chunk | payload | ...
 *
 * mm.h says what each function must do, and memlib.h where memory comes from.
 */
#include <errno.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

typedef struct {
    _Alignas(16) size_t room; /* bytes of payload: a multiple of 16, which suits either alignment */
    bool taken;
} Chunk;

static Chunk *following(Chunk *chunk)
{
    return (Chunk *)((char *)(chunk + 1) + chunk->room);
}

static Chunk *past_the_last(void)
{
    return (Chunk *)((char *)mem_heap_lo() + mem_heapsize());
}

int mm_init(void)
{
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    if (size > SIZE_MAX / 4) {
        errno = ENOMEM;
        return NULL;
    }
    Chunk *chunk = mem_heap_lo();
    Chunk *end = past_the_last();
    while (chunk < end && (chunk->taken || chunk->room < size))
        chunk = following(chunk);

    if (chunk == end) {
        size_t room = (size + 15) / 16 * 16;
        if (mem_sbrk((intptr_t)(sizeof(Chunk) + room)) == (void *)-1)
            return NULL;
        chunk->room = room;
    }
    chunk->taken = true;
    return chunk + 1;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        ((Chunk *)ptr - 1)->taken = false;
}

void *mm_realloc(void *ptr, size_t size)
{
    size_t room = ptr != NULL ? ((Chunk *)ptr - 1)->room : 0;
    if (size != 0 && size <= room)
        return ptr;
    void *moved = mm_malloc(size);
    if (moved != NULL && ptr != NULL)
        memcpy(moved, ptr, room);
    if (moved != NULL || size == 0)
        mm_free(ptr);
    return moved;
}

/* `./mdriver -D` calls this after every request. Make it test all that your design promises. */
bool mm_checkheap(int line)
{
    Chunk *chunk = mem_heap_lo();
    while (chunk < past_the_last() && chunk->room % 16 == 0 && chunk->room <= mem_heapsize())
        chunk = following(chunk);
    if (chunk != past_the_last())
        printf("line %d: a chunk's room is wrong, so the chunks do not end at the break\n", line);
    return chunk == past_the_last();
}
