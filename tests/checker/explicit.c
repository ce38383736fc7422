/*
 * A correct explicit list, for the tests of mlab checker and mlab quiz. They add a checker to it.
 *
 *   | size/used | prev | next | ...        | size/used |     LIFO, first fit, 8-byte words
 */
#include <assert.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memlib.h"

enum { WORD = 8, TAGS = 2 * WORD, LEAST = 4 * WORD, CHUNK = 4096 };

typedef struct Node {
    struct Node *prev, *next;
} Node;

static Node *head;
static char *first;

static size_t *header(void *block)
{
    return (size_t *)block - 1;
}

static size_t size_of(void *block)
{
    return *header(block) & ~(size_t)7;
}

static bool is_used(void *block)
{
    return *header(block) & 1;
}

static char *after(void *block)
{
    return (char *)block + size_of(block);
}

static size_t *footer(void *block)
{
    return header(after(block)) - 1;
}

static void set_tags(void *block, size_t size, bool used)
{
    *header(block) = size | used;
    *footer(block) = size | used;
}

static void push(Node *node)
{
    node->prev = NULL;
    node->next = head;
    if (head != NULL)
        head->prev = node;
    head = node;
}

static void take_out(Node *node)
{
    if (node->prev != NULL)
        node->prev->next = node->next;
    else
        head = node->next;
    if (node->next != NULL)
        node->next->prev = node->prev;
}

static void *release(char *block, size_t size)
{
    size_t below = header(block)[-1];
    if (!is_used(block + size)) {
        take_out((Node *)(block + size));
        size += size_of(block + size);
    }
    if (!(below & 1)) {
        block -= below;
        size += below;
        take_out((Node *)block);
    }
    set_tags(block, size, false);
    push((Node *)block);
    return block;
}

static void *grow(size_t size)
{
    char *block = mem_sbrk((intptr_t)size);
    if (block == (void *)-1)
        return NULL;
    *header(block + size) = 1;
    return release(block, size);
}

int mm_init(void)
{
    size_t *start = mem_sbrk(LEAST);
    start[1] = start[2] = TAGS | 1;
    start[3] = 1;
    first = (char *)&start[4];
    head = NULL;
    return 0;
}

void *mm_malloc(size_t request)
{
    size_t size = request <= TAGS ? LEAST : (request + TAGS + 15) / 16 * 16;
    Node *block = head;
    while (block != NULL && size_of(block) < size)
        block = block->next;
    if (block == NULL)
        block = grow(size < CHUNK ? CHUNK : size);
    if (block == NULL)
        return NULL;
    take_out(block);
    size_t rest = size_of(block) - size;
    set_tags(block, rest < LEAST ? size + rest : size, true);
    if (rest >= LEAST) {
        set_tags(after(block), rest, false);
        push((Node *)after(block));
    }
    return block;
}

void mm_free(void *block)
{
    if (block != NULL)
        release(block, size_of(block));
}
