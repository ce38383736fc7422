/*
 * Small functions on untyped pointers. Each size class is a circular list of payloads through a
 * sentinel at the heap's start. Tags have 8 bytes; only free blocks have a footer, and bit 1 of a
 * header says that the block below is allocated.
 */
#include <stdint.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

enum { WSIZE = 8, DSIZE = 16, LEAST = 32, BINS = 12, PAGE = 1024 };

typedef struct ring {
    struct ring *fwd, *back;
} ring_t;

static ring_t *bins;

static uint64_t *header_of(void *p)
{
    return (uint64_t *)((char *)p - WSIZE);
}

static size_t block_size(void *p)
{
    return *header_of(p) & ~(uint64_t)0xf;
}

static uint64_t *footer_of(void *p)
{
    return (uint64_t *)((char *)p + block_size(p) - DSIZE);
}

static bool is_alloc(void *p)
{
    return (*header_of(p) & 1) != 0;
}

static bool is_prev_alloc(void *p)
{
    return (*header_of(p) & 2) != 0;
}

static void *find_next(void *p)
{
    return (char *)p + block_size(p);
}

static void *find_prev(void *p)
{
    return (char *)p - *(uint64_t *)((char *)p - DSIZE);
}

static void put_header(void *p, size_t size, bool prev_alloc, bool alloc)
{
    *header_of(p) = size | (prev_alloc ? 2 : 0) | alloc;
}

static void update_next(void *p, bool alloc)
{
    void *next = find_next(p);
    put_header(next, block_size(next), alloc, is_alloc(next));
}

static ring_t *bin_for(size_t size)
{
    ring_t *bin = bins;
    for (size /= LEAST; size > 1 && bin < &bins[BINS - 1]; size /= 2)
        bin++;
    return bin;
}

static void attach(ring_t *node)
{
    ring_t *bin = bin_for(block_size(node));
    node->fwd = bin->fwd;
    node->back = bin;
    bin->fwd->back = node;
    bin->fwd = node;
}

static void detach(ring_t *node)
{
    node->back->fwd = node->fwd;
    node->fwd->back = node->back;
}

static void make_free(void *p, size_t size, bool prev_alloc)
{
    put_header(p, size, prev_alloc, false);
    *footer_of(p) = size;
    update_next(p, false);
    attach(p);
}

static void *merge(void *p, size_t size)
{
    void *next = (char *)p + size;
    if (!is_alloc(next)) {
        detach(next);
        size += block_size(next);
    }
    if (!is_prev_alloc(p)) {
        p = find_prev(p);
        detach(p);
        size += block_size(p);
    }
    make_free(p, size, is_prev_alloc(p));
    return p;
}

static void *grow_heap(size_t size)
{
    char *p = mem_sbrk((intptr_t)size);
    if (p == (void *)-1)
        return NULL;
    put_header(p + size, 0, false, true);
    return merge(p, size);
}

static void *search(size_t size)
{
    for (ring_t *bin = bin_for(size); bin < &bins[BINS]; bin++) {
        for (ring_t *node = bin->fwd; node != bin; node = node->fwd) {
            if (block_size(node) >= size)
                return node;
        }
    }
    return NULL;
}

static void take(void *p, size_t size)
{
    size_t whole = block_size(p);
    size_t spare = whole - size;
    detach(p);
    if (spare >= LEAST) {
        put_header(p, size, is_prev_alloc(p), true);
        make_free(find_next(p), spare, true);
    } else {
        put_header(p, whole, is_prev_alloc(p), true);
        update_next(p, true);
    }
}

int mm_init(void)
{
    bins = mem_sbrk(BINS * sizeof(ring_t) + DSIZE);
    if (bins == (void *)-1)
        return -1;
    for (int i = 0; i < BINS; i++) {
        bins[i].fwd = &bins[i];
        bins[i].back = &bins[i];
    }
    put_header((char *)&bins[BINS] + DSIZE, 0, true, true);
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t needed = (size + WSIZE + 15) / 16 * 16;
    if (needed < LEAST)
        needed = LEAST;
    void *p = search(needed);
    if (p == NULL)
        p = grow_heap(needed < PAGE ? PAGE : needed);
    if (p != NULL)
        take(p, needed);
    return p;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        merge(ptr, block_size(ptr));
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    size_t room = block_size(ptr) - WSIZE;
    if (size <= room)
        return ptr;
    void *bigger = mm_malloc(size);
    if (bigger == NULL)
        return NULL;
    memcpy(bigger, ptr, room);
    mm_free(ptr);
    return bigger;
}
