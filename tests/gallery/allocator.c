/*
 * A correct explicit-list allocator, and the mistakes that students make in one. Each is a line or
 * two, switched on by a knob:
 *
 *   tools/mlab run tests/gallery/allocator.c:BUG=missed_unlink
 *
 * A block is a header, the payload and a footer, 32 bytes at least. The heap grows by exactly
 * one block at a time, so tests/driver/test_gallery.py can work out by hand where each bug must show.
 *
 * Knobs: BUG
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define MM_BUG_NONE          1
#define MM_BUG_STALE_FOOTER  2
#define MM_BUG_MISSED_UNLINK 3
#define MM_BUG_CYCLIC_LIST   4
#define MM_BUG_SHORT_COPY    5
#define MM_BUG_EARLY_FREE    6
#define MM_BUG_BAD_PADDING   7
#define MM_BUG_SHORT_GROWTH  8
#define MM_BUG_STALE_LIST    9
#define MM_BUG_DIRTY_CALLOC  10
#define MM_BUG_WRONG_HEADER  11
#define MM_BUG_RECURSION     12
#define MM_BUG_EXITS         13
#define MM_BUG_ASSERTION     14
#define MM_BUG_NULL_FREE     15
#define MM_BUG_ZERO_SIZE     16
#define MM_BUG_PAST_THE_END  17
#define MM_BUG_CUT_POINTER   18
#define MM_BUG_INIT_RESULT   19
#define MM_BUG_ONE_PAGE      20
#define MM_BUG_MISSED_MERGE  21
#define MM_BUG_GREEDY_TRIM   22
#define MM_BUG_THIRD_INIT    23
#define MM_BUG_CHATTY        24
#ifndef MM_BUG
#define MM_BUG MM_BUG_NONE
#endif
#define BUG(name) (MM_BUG == MM_BUG_##name)

typedef struct Block {
    size_t tag; /* the size, and 1 if allocated */
    struct Block *next, *prev;
} Block;

enum { WORD = sizeof(size_t), LEAST = 32 };

static Block *head;
static int inits;

static size_t size_of(const Block *block)
{
    return block->tag & ~(size_t)1;
}

static Block *at(void *base, size_t offset)
{
    return (Block *)((char *)base + offset);
}

static size_t *word_before(void *address)
{
    return (size_t *)address - 1;
}

static void set_tags(Block *block, size_t size, size_t allocated)
{
    block->tag = *word_before(at(block, size)) = size | allocated;
}

static void push(Block *block)
{
    block->prev = NULL;
    block->next = head;
    if (head != NULL)
        head->prev = block;
    head = BUG(CUT_POINTER) ? (Block *)(uintptr_t)(uint32_t)(uintptr_t)block : block;
}

static void take_out(Block *block)
{
    *(block->prev != NULL ? &block->prev->next : &head) = block->next;
    if (block->next != NULL)
        block->next->prev = block->prev;
}

int mm_init(void)
{
    size_t padding = BUG(BAD_PADDING) ? WORD : 0;
    char *start = mem_sbrk((intptr_t)(padding + 2 * (size_t)WORD));
    if (start == (void *)-1)
        return -1;
    at(start, padding)->tag = at(start, padding + WORD)->tag = 1;
    if (!BUG(STALE_LIST))
        head = NULL;
    inits++;
    return BUG(INIT_RESULT) ? -1 : 0;
}

static void *grow(size_t size)
{
    char *old_break = mem_sbrk((intptr_t)(BUG(SHORT_GROWTH) ? size - LEAST : size));
    if (old_break == (void *)-1)
        return NULL;
    Block *block = (Block *)word_before(old_break);
    set_tags(block, size, 1);
    at(block, size)->tag = 1;
    return old_break;
}

static void *place(Block *block, size_t size)
{
    size_t spare = size_of(block) - size;
    if (BUG(ASSERTION))
        assert(spare > 0);
    if (!BUG(MISSED_UNLINK) || spare >= LEAST)
        take_out(block);
    set_tags(block, spare >= LEAST ? size : size + spare, 1);
    if (spare >= LEAST) {
        at(block, size)->tag = spare;
        if (!BUG(STALE_FOOTER))
            set_tags(at(block, size), spare, 0);
        push(at(block, size));
    }
    return at(block, WORD);
}

void *mm_malloc(size_t request)
{
    if (BUG(CHATTY))
        printf("{\"malloc\": %zu,\n", request);
    if (request == 0 && !BUG(ZERO_SIZE))
        return NULL;
    assert(request > 0);
    if (request > SIZE_MAX / 4 || (BUG(ONE_PAGE) && request > 4096))
        return NULL;
    if (BUG(THIRD_INIT) && inits >= 3 && request > 100)
        abort();

    size_t size = (request + 2 * (size_t)WORD + 15) / 16 * 16;
    for (Block *block = head; block != NULL; block = block->next)
        if (size_of(block) >= size)
            return place(block, size);
    if (BUG(EXITS) && head != NULL)
        exit(0);
    if (BUG(RECURSION) && head != NULL) {
        void *volatile again = mm_malloc(request);
        return again;
    }
    return grow(size);
}

void mm_free(void *ptr)
{
    if (ptr == NULL && !BUG(NULL_FREE))
        return;
    Block *block = (Block *)word_before(ptr);
    size_t size = size_of(block); /* NOLINT(clang-analyzer-core.NullDereference): the bug */
    Block *next = at(block, BUG(PAST_THE_END) ? size + WORD : size);
    if (BUG(WRONG_HEADER))
        at(next, WORD)->tag ^= 2; /* meant for the next block's header */
    if (BUG(GREEDY_TRIM) && size_of(next) == 0) {
        mem_sbrk(-2 * (intptr_t)size);
        return;
    }

    if (!(next->tag & 1) && !BUG(MISSED_MERGE)) {
        take_out(next);
        size += size_of(next);
    }
    if (!(*word_before(block) & 1)) {
        size += *word_before(block);
        block = (Block *)((char *)block - *word_before(block));
        if (!BUG(CYCLIC_LIST))
            take_out(block);
    }
    set_tags(block, size, 0);
    push(block);
}

void *mm_realloc(void *ptr, size_t size)
{
    size_t old_size = ptr != NULL ? size_of((Block *)word_before(ptr)) - 2 * (size_t)WORD : 0;
    void *moved = mm_malloc(size);
    if (moved == NULL && size > 0)
        return NULL;
    if (BUG(EARLY_FREE))
        mm_free(ptr);
    if (moved != NULL && ptr != NULL)
        memcpy(moved, ptr, (size < old_size ? size : old_size) - (BUG(SHORT_COPY) ? 1 : 0));
    if (!BUG(EARLY_FREE))
        mm_free(ptr);
    return moved;
}

void *mm_calloc(size_t count, size_t size)
{
    void *payload = mm_malloc(count * size);
    return payload == NULL || BUG(DIRTY_CALLOC) ? payload : memset(payload, 0, count * size);
}

bool mm_checkheap(int line)
{
    for (Block *block = head; block != NULL; block = block->next) {
        if (!(at(block, size_of(block))->tag & 1)) {
            printf("line %d: two free blocks are neighbours\n", line);
            return false;
        }
    }
    return true;
}
