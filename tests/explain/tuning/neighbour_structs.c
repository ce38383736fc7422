/*
 * A struct header with a flag field, a size that leaves the header out, and pointers to both
 * neighbours. There are no footers. Free blocks are also on one NULL-ended list, searched first fit.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

struct chunk {
    size_t size;
    int is_free;
    struct chunk *below;
    struct chunk *above;
};

struct links {
    struct chunk *next;
    struct chunk *prev;
};

static struct chunk *top;
static struct chunk *free_head;

static struct links *links(struct chunk *c)
{
    return (struct links *)(c + 1);
}

static void push_free(struct chunk *c)
{
    links(c)->prev = NULL;
    links(c)->next = free_head;
    if (free_head)
        links(free_head)->prev = c;
    free_head = c;
}

static void unlink_free(struct chunk *c)
{
    struct chunk *next = links(c)->next;
    struct chunk *prev = links(c)->prev;
    if (prev)
        links(prev)->next = next;
    else
        free_head = next;
    if (next)
        links(next)->prev = prev;
}

static void absorb(struct chunk *low, struct chunk *high)
{
    low->size += sizeof(struct chunk) + high->size;
    low->above = high->above;
    if (high->above)
        high->above->below = low;
    else
        top = low;
}

static void split(struct chunk *c, size_t need)
{
    if (c->size < need + sizeof(struct chunk) + sizeof(struct links))
        return;
    struct chunk *rest = (struct chunk *)((char *)(c + 1) + need);
    rest->size = c->size - need - sizeof(struct chunk);
    rest->is_free = 1;
    rest->below = c;
    rest->above = c->above;
    if (c->above)
        c->above->below = rest;
    else
        top = rest;
    c->above = rest;
    c->size = need;
    push_free(rest);
}

static struct chunk *grow(size_t need)
{
    if (top && top->is_free && top->size < need) {
        if (mem_sbrk((intptr_t)(need - top->size)) == (void *)-1)
            return NULL;
        unlink_free(top);
        top->size = need;
        return top;
    }
    struct chunk *c = mem_sbrk((intptr_t)(need + sizeof(struct chunk)));
    if (c == (void *)-1)
        return NULL;
    c->size = need;
    c->below = top;
    c->above = NULL;
    if (top)
        top->above = c;
    top = c;
    return c;
}

int mm_init(void)
{
    top = NULL;
    free_head = NULL;
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t need = (size + 15) / 16 * 16;
    struct chunk *c = free_head;
    while (c && c->size < need)
        c = links(c)->next;
    if (c) {
        unlink_free(c);
        split(c, need);
    } else {
        c = grow(need);
        if (!c)
            return NULL;
    }
    c->is_free = 0;
    return c + 1;
}

void mm_free(void *ptr)
{
    if (!ptr)
        return;
    struct chunk *c = (struct chunk *)ptr - 1;
    c->is_free = 1;
    if (c->above && c->above->is_free) {
        unlink_free(c->above);
        absorb(c, c->above);
    }
    if (c->below && c->below->is_free) {
        absorb(c->below, c);
        return;
    }
    push_free(c);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (!ptr)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    struct chunk *c = (struct chunk *)ptr - 1;
    size_t need = (size + 15) / 16 * 16;
    if (c->size >= need)
        return ptr;
    if (c->above && c->above->is_free && c->size + c->above->size >= need) {
        unlink_free(c->above);
        absorb(c, c->above);
        split(c, need);
        return ptr;
    }
    void *moved = mm_malloc(size);
    if (!moved)
        return NULL;
    memcpy(moved, ptr, c->size);
    mm_free(ptr);
    return moved;
}
