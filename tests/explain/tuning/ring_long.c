/*
 * No helpers: each call is one long function of pointer arithmetic. The 8-byte header and footer
 * hold the payload's size, with bit 0 set if the block is FREE. Free payloads form a circular list
 * through a sentinel at the heap's start.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

static char *ring;

int mm_init(void)
{
    ring = mem_sbrk(32);
    if (ring == (char *)-1)
        return -1;
    *(char **)ring = ring;
    *(char **)(ring + 8) = ring;
    *(size_t *)(ring + 16) = 0; /* a footer below the first block */
    *(size_t *)(ring + 24) = 0; /* a header above the last */
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t need = (size + 15) & ~(size_t)15;
    size_t have;

    char *p = *(char **)ring;
    while (p != ring && *(size_t *)(p - 8) - 1 < need)
        p = *(char **)p;

    if (p != ring) {
        char *next = *(char **)p;
        char *prev = *(char **)(p + 8);
        have = *(size_t *)(p - 8) - 1;
        *(char **)prev = next;
        *(char **)(next + 8) = prev;
    } else {
        have = need < 1008 ? 1008 : need;
        p = mem_sbrk((intptr_t)(have + 16));
        if (p == (char *)-1)
            return NULL;
        *(size_t *)(p + have + 8) = 0;
    }

    if (have >= need + 32) {
        char *rest = p + need + 16;
        size_t left = have - need - 16;
        *(size_t *)(rest - 8) = left | 1;
        *(size_t *)(rest + left) = left | 1;

        char *first = *(char **)ring;
        *(char **)rest = first;
        *(char **)(rest + 8) = ring;
        *(char **)(first + 8) = rest;
        *(char **)ring = rest;
        have = need;
    }

    *(size_t *)(p - 8) = have;
    *(size_t *)(p + have) = have;
    return p;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    char *p = ptr;
    size_t size = *(size_t *)(p - 8);
    size_t below = *(size_t *)(p - 16);
    size_t above = *(size_t *)(p + size + 8);

    if (above & 1) {
        char *q = p + size + 16;
        char *next = *(char **)q;
        char *prev = *(char **)(q + 8);
        *(char **)prev = next;
        *(char **)(next + 8) = prev;
        size += above - 1 + 16;
    }

    if (below & 1) {
        p -= below - 1 + 16;
        char *next = *(char **)p;
        char *prev = *(char **)(p + 8);
        *(char **)prev = next;
        *(char **)(next + 8) = prev;
        size += below - 1 + 16;
    }

    *(size_t *)(p - 8) = size | 1;
    *(size_t *)(p + size) = size | 1;

    char *first = *(char **)ring;
    *(char **)p = first;
    *(char **)(p + 8) = ring;
    *(char **)(first + 8) = p;
    *(char **)ring = p;
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    char *p = ptr;
    size_t have = *(size_t *)(p - 8);
    size_t need = (size + 15) & ~(size_t)15;
    if (have >= need)
        return p;

    if (*(size_t *)(p + have + 8) == 0) {
        if (mem_sbrk((intptr_t)(need - have)) == (void *)-1)
            return NULL;
        *(size_t *)(p - 8) = need;
        *(size_t *)(p + need) = need;
        *(size_t *)(p + need + 8) = 0;
        return p;
    }

    char *moved = mm_malloc(size);
    if (moved == NULL)
        return NULL;
    memcpy(moved, p, have);
    mm_free(p);
    return moved;
}
