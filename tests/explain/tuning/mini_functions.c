/*
 * Many small functions over a block_t. Headers have 8 bytes, and only free blocks have footers.
 * Segregated lists, with heads in a static array, link headers. A 16-byte block has one link and
 * no footer, so bit 2 of a header says that the block below is one of those.
 */
#include <stdint.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

typedef uint64_t word_t;

typedef struct block {
    word_t header;
    struct block *next;
    struct block *prev;
} block_t;

enum { list_count = 14 };
static const size_t wsize = 8;
static const size_t dsize = 16;
static const size_t chunksize = 2048;
static const word_t alloc_mask = 1;
static const word_t prev_alloc_mask = 2;
static const word_t prev_mini_mask = 4;

static block_t *lists[list_count];

static size_t round_up(size_t size, size_t unit)
{
    return (size + unit - 1) / unit * unit;
}

static size_t get_size(block_t *block)
{
    return block->header & ~(word_t)15;
}

static bool get_alloc(block_t *block)
{
    return block->header & alloc_mask;
}

static block_t *payload_to_header(void *payload)
{
    return (block_t *)((char *)payload - wsize);
}

static block_t *find_next(block_t *block)
{
    return (block_t *)((char *)block + get_size(block));
}

static block_t *find_prev(block_t *block)
{
    if (block->header & prev_mini_mask)
        return (block_t *)((char *)block - dsize);
    word_t footer = *(word_t *)((char *)block - wsize);
    return (block_t *)((char *)block - (footer & ~(word_t)15));
}

static void write_header(block_t *block, size_t size, bool alloc)
{
    word_t kept = block->header & (prev_alloc_mask | prev_mini_mask);
    block->header = size | kept | alloc;
}

static void write_footer(block_t *block, size_t size)
{
    if (size > dsize)
        *(word_t *)((char *)block + size - wsize) = size;
}

static void update_next(block_t *block)
{
    block_t *next = find_next(block);
    next->header &= ~(prev_alloc_mask | prev_mini_mask);
    if (get_alloc(block))
        next->header |= prev_alloc_mask;
    if (get_size(block) == dsize)
        next->header |= prev_mini_mask;
}

static int list_index(size_t size)
{
    int index = 0;
    for (size_t limit = dsize; limit < size && index < list_count - 1; limit *= 2)
        index++;
    return index;
}

static void list_insert(block_t *block)
{
    int index = list_index(get_size(block));
    block->next = lists[index];
    if (index > 0) {
        block->prev = NULL;
        if (block->next != NULL)
            block->next->prev = block;
    }
    lists[index] = block;
}

static void list_remove(block_t *block)
{
    int index = list_index(get_size(block));
    if (index == 0) {
        block_t **link = &lists[0];
        while (*link != block)
            link = &(*link)->next;
        *link = block->next;
        return;
    }
    if (block->prev != NULL)
        block->prev->next = block->next;
    else
        lists[index] = block->next;
    if (block->next != NULL)
        block->next->prev = block->prev;
}

static block_t *coalesce_block(block_t *block)
{
    size_t size = get_size(block);
    block_t *next = find_next(block);

    if (!get_alloc(next)) {
        list_remove(next);
        size += get_size(next);
    }
    if (!(block->header & prev_alloc_mask)) {
        block = find_prev(block);
        list_remove(block);
        size += get_size(block);
    }
    write_header(block, size, false);
    write_footer(block, size);
    update_next(block);
    list_insert(block);
    return block;
}

static block_t *extend_heap(size_t size)
{
    void *start = mem_sbrk((intptr_t)size);
    if (start == (void *)-1)
        return NULL;
    block_t *block = payload_to_header(start);
    write_header(block, size, false);
    find_next(block)->header = alloc_mask;
    return coalesce_block(block);
}

static void split_block(block_t *block, size_t asize)
{
    size_t block_size = get_size(block);
    if (block_size - asize >= dsize) {
        write_header(block, asize, true);
        block_t *rest = find_next(block);
        write_header(rest, block_size - asize, false);
        write_footer(rest, block_size - asize);
        update_next(rest);
        list_insert(rest);
    }
}

static block_t *find_fit(size_t asize)
{
    for (int index = list_index(asize); index < list_count; index++) {
        for (block_t *block = lists[index]; block != NULL; block = block->next) {
            if (get_size(block) >= asize)
                return block;
        }
    }
    return NULL;
}

int mm_init(void)
{
    word_t *start = mem_sbrk((intptr_t)dsize);
    if (start == (void *)-1)
        return -1;
    start[0] = alloc_mask;
    start[1] = alloc_mask | prev_alloc_mask;
    for (int index = 0; index < list_count; index++)
        lists[index] = NULL;
    return extend_heap(chunksize) == NULL ? -1 : 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0)
        return NULL;
    size_t asize = round_up(size + wsize, dsize);
    block_t *block = find_fit(asize);
    if (block == NULL)
        block = extend_heap(asize > chunksize ? asize : chunksize);
    if (block == NULL)
        return NULL;
    list_remove(block);
    write_header(block, get_size(block), true);
    split_block(block, asize);
    update_next(block);
    return (char *)block + wsize;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    block_t *block = payload_to_header(ptr);
    coalesce_block(block);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    size_t old_size = get_size(payload_to_header(ptr)) - wsize;
    void *fresh = mm_malloc(size);
    if (fresh == NULL)
        return NULL;
    memcpy(fresh, ptr, size < old_size ? size : old_size);
    mm_free(ptr);
    return fresh;
}
