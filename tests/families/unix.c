/*
 * A malloc over sbrk, as tutorials write one. It has no init, so it leans on its statics' first
 * values, and on new memory being zero. Freed blocks wait on one list for each power of two.
 */
#include <string.h>
#include <unistd.h>

typedef struct Header {
    struct Header *next;
    size_t order;
} Header;

static Header *lists[64];
static size_t smallest_order = 4;
static __thread int started;

/* `*is_new` says that the block comes straight from the system. */
static void *take(size_t size, int *is_new)
{
    if (!started++)
        sbrk((intptr_t)getpagesize() * (intptr_t)(smallest_order++ - 3));
    size_t order = smallest_order;
    while (((size_t)1 << order) < size)
        order++;
    Header *block = lists[order];
    *is_new = block == NULL;
    if (block != NULL)
        lists[order] = block->next;
    else if ((block = sbrk((intptr_t)(16 + ((size_t)1 << order)))) == (void *)-1)
        return NULL;
    block->order = order;
    return (char *)block + 16;
}

static Header *header_of(void *ptr)
{
    return (Header *)((char *)ptr - 16);
}

void *malloc(size_t size)
{
    int is_new;
    return take(size, &is_new);
}

void free(void *ptr)
{
    if (ptr == NULL)
        return;
    header_of(ptr)->next = lists[header_of(ptr)->order];
    lists[header_of(ptr)->order] = header_of(ptr);
}

void *calloc(size_t count, size_t size)
{
    int is_new;
    void *ptr = take(count * size, &is_new);
    return ptr == NULL || is_new ? ptr : memset(ptr, 0, count * size);
}

void *realloc(void *ptr, size_t size)
{
    size_t room = ptr == NULL ? 0 : (size_t)1 << header_of(ptr)->order;
    if (ptr != NULL && size <= room)
        return ptr;
    void *moved = malloc(size);
    if (moved != NULL && ptr != NULL) {
        memcpy(moved, ptr, room);
        free(ptr);
    }
    return moved;
}
