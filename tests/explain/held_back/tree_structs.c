/*
 * A struct header with the block's size, the size of the block below and a flag. Free blocks of
 * one size hang in a chain from a node of a search tree. A 16-byte payload has no room for a
 * node, so those blocks have a chain of their own.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

typedef struct cell {
    unsigned below_size;
    unsigned size;
    long used;
    struct cell *twin; /* the payload starts here */
    struct cell **owner;
    struct cell *smaller;
    struct cell *larger;
} cell_t;

enum { HEAD = 16, SMALL = 32, STEP = 4096 };

static cell_t *tree;
static cell_t *small_cells;

static cell_t *cell_at(void *base, long distance)
{
    return (cell_t *)((char *)base + distance);
}

static void hang(cell_t **place, cell_t *c)
{
    *place = c;
    if (c != NULL)
        c->owner = place;
}

static void file_cell(cell_t *c)
{
    cell_t **place = c->size == SMALL ? &small_cells : &tree;
    if (c->size != SMALL) {
        while (*place != NULL && (*place)->size != c->size)
            place = c->size < (*place)->size ? &(*place)->smaller : &(*place)->larger;
        c->smaller = NULL;
        c->larger = NULL;
        if (*place != NULL)
            place = &(*place)->twin;
    }
    hang(&c->twin, *place);
    hang(place, c);
}

static void remove_cell(cell_t *c)
{
    cell_t *heir = c->twin;
    if (c->size == SMALL || (c->smaller == NULL && c->larger == NULL)) {
        hang(c->owner, heir);
        return;
    }
    if (heir == NULL && c->larger == NULL) {
        hang(c->owner, c->smaller);
        return;
    }
    if (heir == NULL) {
        heir = c->larger;
        while (heir->smaller != NULL)
            heir = heir->smaller;
        hang(heir->owner, heir->larger);
    }
    hang(&heir->smaller, c->smaller);
    hang(&heir->larger, c->larger);
    hang(c->owner, heir);
}

static void resize(cell_t *c, size_t size)
{
    c->size = size;
    cell_at(c, (long)size)->below_size = size;
}

static cell_t *recycle(cell_t *c)
{
    cell_t *above = cell_at(c, c->size);
    cell_t *below = cell_at(c, -(long)c->below_size);
    c->used = 0;
    if (!above->used) {
        remove_cell(above);
        resize(c, c->size + above->size);
    }
    if (!below->used) {
        remove_cell(below);
        resize(below, below->size + c->size);
        c = below;
    }
    file_cell(c);
    return c;
}

static cell_t *closest(size_t size)
{
    if (size == SMALL && small_cells != NULL)
        return small_cells;
    cell_t *best = NULL;
    cell_t *c = tree;
    while (c != NULL) {
        best = c->size >= size ? c : best;
        c = c->size >= size ? c->smaller : c->larger;
    }
    return best;
}

static cell_t *enlarge(size_t size)
{
    void *old_end = mem_sbrk((intptr_t)size);
    if (old_end == (void *)-1)
        return NULL;
    cell_t *c = cell_at(old_end, -HEAD);
    resize(c, size);
    cell_at(c, (long)size)->used = 1;
    return recycle(c);
}

int mm_init(void)
{
    cell_t *bottom = mem_sbrk(HEAD + HEAD);
    if (bottom == (void *)-1)
        return -1;
    bottom->used = 1;
    resize(bottom, HEAD);
    tree = NULL;
    small_cells = NULL;
    return enlarge(STEP) == NULL ? -1 : 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t total = (size + 15) / 16 * 16 + HEAD;
    cell_t *c = closest(total);
    if (c == NULL)
        c = enlarge(total < STEP ? STEP : total);
    if (c == NULL)
        return NULL;

    remove_cell(c);
    c->used = 1;
    size_t extra = c->size - total;
    if (extra >= SMALL) {
        cell_t *rest = cell_at(c, (long)total);
        resize(c, total);
        resize(rest, extra);
        rest->used = 0;
        file_cell(rest);
    }
    return &c->twin;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        recycle(cell_at(ptr, -HEAD));
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    size_t held = cell_at(ptr, -HEAD)->size - HEAD;
    void *target = mm_malloc(size);
    if (target == NULL)
        return NULL;
    memcpy(target, ptr, held < size ? held : size);
    mm_free(ptr);
    return target;
}
