/*
 * A struct header that holds the payload's size, a state and one link, and no footer. The free
 * list is in address order, which is how free finds the neighbours to merge with.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

enum { VACANT, TAKEN };

typedef struct meta {
    unsigned length;
    unsigned state;
    struct meta *next;
} meta_t;

static struct {
    meta_t *first;
    size_t step;
} arena;

static meta_t *end_of(meta_t *m)
{
    return (meta_t *)((char *)m + sizeof(meta_t) + m->length);
}

static void give_back(meta_t *m)
{
    meta_t *prev = NULL;
    meta_t *next = arena.first;
    while (next != NULL && next < m) {
        prev = next;
        next = next->next;
    }

    m->state = VACANT;
    m->next = next;
    if (next != NULL && end_of(m) == next) {
        m->length += next->length + sizeof(meta_t);
        m->next = next->next;
    }

    if (prev == NULL) {
        arena.first = m;
    } else if (end_of(prev) == m) {
        prev->length += m->length + sizeof(meta_t);
        prev->next = m->next;
    } else {
        prev->next = m;
    }
}

static meta_t *pick(size_t length)
{
    meta_t **link = &arena.first;
    while (*link != NULL && (*link)->length < length)
        link = &(*link)->next;
    meta_t *m = *link;
    if (m == NULL)
        return NULL;

    *link = m->next;
    if (m->length >= length + 2 * sizeof(meta_t)) {
        size_t surplus = m->length - length;
        m->length = length;
        meta_t *tail = end_of(m);
        tail->length = surplus - sizeof(meta_t);
        tail->state = VACANT;
        tail->next = m->next;
        *link = tail;
    }
    m->state = TAKEN;
    return m;
}

static bool refill(size_t length)
{
    size_t bytes = length + sizeof(meta_t);
    if (bytes < arena.step)
        bytes = arena.step;
    meta_t *m = mem_sbrk((intptr_t)bytes);
    if (m == (void *)-1)
        return false;
    m->length = bytes - sizeof(meta_t);
    give_back(m);
    return true;
}

int mm_init(void)
{
    arena.first = NULL;
    arena.step = 2048;
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t length = (size + 15) & ~(size_t)15;
    meta_t *m = pick(length);
    if (m == NULL && refill(length))
        m = pick(length);
    return m == NULL ? NULL : m + 1;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    meta_t *m = (meta_t *)ptr - 1;
    if (m->state == TAKEN)
        give_back(m);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    meta_t *m = (meta_t *)ptr - 1;
    if (m->length >= size)
        return ptr;
    void *copy = mm_malloc(size);
    if (copy == NULL)
        return NULL;
    memcpy(copy, ptr, m->length);
    mm_free(ptr);
    return copy;
}
