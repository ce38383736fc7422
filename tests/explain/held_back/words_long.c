/*
 * Long functions over the heap as an array of 4-byte words. A block is known by the byte offset of
 * its header, and the two links of the free list are such offsets. Every block has a footer.
 */
#include <stdint.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define W(offset) (*(uint32_t *)(heap + (offset)))

static char *heap;
static uint32_t head;

int mm_init(void)
{
    heap = mem_sbrk(16);
    if (heap == (void *)-1)
        return -1;
    W(8) = 1;
    W(12) = 1;
    head = 0;
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0 || size > INT32_MAX)
        return NULL;
    size_t want = (size + 8 + 15) & ~(size_t)15;
    size_t got = 0;
    size_t b = 0;

    /* The best of the first few that fit. */
    int fits = 0;
    for (uint32_t at = head; at != 0 && fits < 4; at = W(at + 4)) {
        if (W(at) < want)
            continue;
        fits++;
        if (b == 0 || W(at) < got) {
            b = at;
            got = W(at);
        }
    }

    if (b == 0) {
        char *fresh = mem_sbrk((intptr_t)want);
        if (fresh == (void *)-1)
            return NULL;
        b = fresh - heap - 4;
        got = want;
        W(b + got) = 1;
    } else if (got - want >= 16) {
        /* The front stays on the list, and the back is handed out. */
        W(b) = got - want;
        W(b + got - want - 4) = got - want;
        b += got - want;
        got = want;
    } else {
        uint32_t next = W(b + 4);
        uint32_t prev = W(b + 8);
        if (prev != 0)
            W(prev + 4) = next;
        else
            head = next;
        if (next != 0)
            W(next + 8) = prev;
    }

    W(b) = got | 1;
    W(b + got - 4) = got | 1;
    return heap + b + 4;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    size_t b = (char *)ptr - heap - 4;
    size_t size = W(b) & ~1u;
    size_t up = b + size;

    if ((W(up) & 1) == 0) {
        uint32_t next = W(up + 4);
        uint32_t prev = W(up + 8);
        if (prev != 0)
            W(prev + 4) = next;
        else
            head = next;
        if (next != 0)
            W(next + 8) = prev;
        size += W(up);
    }

    if ((W(b - 4) & 1) == 0) {
        size_t lower = W(b - 4);
        b -= lower;
        size += lower;
    } else {
        W(b + 4) = head;
        W(b + 8) = 0;
        if (head != 0)
            W(head + 8) = b;
        head = b;
    }

    W(b) = size;
    W(b + size - 4) = size;
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    size_t b = (char *)ptr - heap - 4;
    size_t had = W(b) & ~1u;
    size_t want = (size + 8 + 15) & ~(size_t)15;
    if (want <= had)
        return ptr;

    if (W(b + had) == 1) {
        if (mem_sbrk((intptr_t)(want - had)) == (void *)-1)
            return NULL;
        W(b) = want | 1;
        W(b + want - 4) = want | 1;
        W(b + want) = 1;
        return ptr;
    }

    void *other = mm_malloc(size);
    if (other == NULL)
        return NULL;
    memcpy(other, ptr, had - 8);
    mm_free(ptr);
    return other;
}
