/*
 * The free lists of tunable.c, one for each class of sizes. A list is a ring whose nodes lie in the
 * free blocks' own payloads. In implicit, the heap itself is the only list.
 *
 *   head <-> | header | next, prev | ... | footer | <-> | header | next, prev | ... <-> head
 *
 * segregated has a trick for speed. The block that was freed or split last is usually the next to
 * be merged or split. So this newest block waits outside its list until another arrives, which
 * saves most of the linking. It is searched as if it stood where LIFO puts it, at its list's front.
 */
#pragma once

#include "ring.h"
#include "tagged_heap.h"

enum {
    HAS_ROVERS = MM_FIT == MM_FIT_NEXT,
    SORTED = MM_ORDER == MM_ORDER_ADDRESS || MM_ORDER == MM_ORDER_SIZE,
    NEWEST_WAITS = MERGES_AT_ONCE && LIST_COUNT > 1 && MM_ORDER == MM_ORDER_LIFO && !HAS_ROVERS &&
                   MM_FIT != MM_FIT_WORST,

    /* Small sizes have a list each. CLASSES=fine then has four lists for each power of two. */
    EXACT_LISTS = MM_CLASSES == MM_CLASSES_BINS ? 63 : 32,
    EXACT_LIMIT = EXACT_LISTS * MM_ALIGNMENT,
};

/* A free block with its size, which saves reading the header. Size 0 means that there is none. */
typedef struct {
    Block *block;
    size_t size;
} Sized;

static Ring lists[LIST_COUNT];
static uint64_t nonempty_classes; /* a bit for each list, so a search skips empty ones at once */
static Block *rovers[HAS_ROVERS ? LIST_COUNT : 1]; /* where each list's next search starts */
static Sized newest;
static size_t unmerged; /* COALESCE=threshold: the bytes freed beside a free neighbour */

/* Larger sizes never go to an earlier class. */
static inline unsigned size_class(size_t size)
{
    if (LIST_COUNT == 1)
        return 0;
    if (MM_CLASSES == MM_CLASSES_POW2)
        return floor_log2(size);
    if (MM_CLASSES == MM_CLASSES_BINS)
        return (unsigned)min_size(size / MM_ALIGNMENT, EXACT_LISTS);
    if (size < EXACT_LIMIT)
        return (unsigned)(size / MM_ALIGNMENT);
    /* The top bit picks the power of two, and the two bits below it pick the quarter. */
    unsigned power = floor_log2(size), quarter = (size >> (power - 2)) % 4;
    unsigned list = EXACT_LISTS + 4 * (power - floor_log2(EXACT_LIMIT)) + quarter;
    return (unsigned)min_size(list, LIST_COUNT - 1);
}

static inline bool holds_one_size(unsigned list)
{
    return MM_CLASSES != MM_CLASSES_POW2 && list < EXACT_LISTS;
}

static inline Ring *links(const Block *block)
{
    return block_payload(block);
}

/* For implicit: this block if it is free, or else the next free one. NULL at the heap's end. */
static inline Block *free_block_from(Block *block)
{
    while (block != heap_epilogue && !block_is_free(block))
        block = block_next(block);
    return block == heap_epilogue ? NULL : block;
}

static inline Block *list_first(unsigned list)
{
    if (!HAS_LISTS)
        return free_block_from(heap_first);
    return ring_is_empty(&lists[list]) ? NULL : block_of(lists[list].next);
}

static inline Block *list_next(unsigned list, const Block *block)
{
    if (!HAS_LISTS)
        return free_block_from(block_next(block));
    return links(block)->next == &lists[list] ? NULL : block_of(links(block)->next);
}

/* Only for FIT=next. NULL stands for the list's start. */
static inline Block **rover_of(unsigned list)
{
    return HAS_LISTS ? &rovers[HAS_ROVERS ? list : 0] : &heap_rover;
}

static inline bool sorts_before(const Block *a, const Block *b)
{
    return MM_ORDER == MM_ORDER_ADDRESS ? a < b : block_size(a) < block_size(b);
}

static inline void list_insert(Block *block, size_t size)
{
    unsigned list = size_class(size);
    Ring *head = &lists[list], *prev = MM_ORDER == MM_ORDER_FIFO ? head->prev : head;
    while (SORTED && prev->next != head && sorts_before(block_of(prev->next), block))
        prev = prev->next;
    ring_insert_after(links(block), prev);
    nonempty_classes |= (uint64_t)1 << list;
}

static inline void free_set_add(Block *block, size_t size)
{
    if (!HAS_LISTS) {
        keep_rover_on_header(block);
        return;
    }
    Sized due = NEWEST_WAITS ? newest : (Sized){block, size};
    if (NEWEST_WAITS)
        newest = (Sized){block, size};
    if (due.size != 0)
        list_insert(due.block, due.size);
}

static inline void free_set_remove(Block *block)
{
    if (!HAS_LISTS || (NEWEST_WAITS && free_set_hand_over(block, NULL, 0)))
        return;
    unsigned list = HAS_ROVERS ? size_class(block_size(block)) : 0;
    if (HAS_ROVERS && rovers[list] == block)
        rovers[list] = list_next(list, block);

    /* A list's only block has the head on both sides, and the head tells which list it is. */
    Ring *node = links(block);
    if (node->next == node->prev)
        nonempty_classes &= ~((uint64_t)1 << (node->next - lists));
    ring_remove(node);
}

/* What is left of a split block keeps its place, unless its new size belongs elsewhere. */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size)
{
    if (!HAS_LISTS)
        return true;
    if (NEWEST_WAITS && block == newest.block) {
        newest = (Sized){rest, size};
        return true;
    }
    if (NEWEST_WAITS || MM_ORDER == MM_ORDER_SIZE)
        return false;
    unsigned list = size_class(block_size(block));
    if (list != size_class(size))
        return false;
    if (HAS_ROVERS && rovers[list] == block)
        rovers[list] = rest;
    ring_insert_between(links(rest), links(block)->prev, links(block)->next);
    return true;
}

static inline void free_set_clear(void)
{
    for (unsigned list = 0; HAS_LISTS && list < LIST_COUNT; list++)
        ring_init(&lists[list]);
    memset(rovers, 0, sizeof rovers);
    nonempty_classes = unmerged = 0;
    newest = (Sized){NULL, 0};
}

/* A cycle that misses the head enters some node from two sides, so the links disagree. */
static inline bool check_list(unsigned list, Census *listed)
{
    const Ring *head = &lists[list], *prev = head;
    bool rover_seen = *rover_of(list) == NULL;
    for (const Ring *node = head->next; node != head; prev = node, node = node->next) {
        const Block *block = block_of(node);
        if (!could_be_block(block))
            return heap_broken("a free list's link points outside the heap",
                               prev == head ? heap_first : block_of(prev));
        if (!block_is_free(block))
            return heap_broken("an allocated block is on a free list", block);
        if (node->prev != prev)
            return heap_broken("a free list's next and previous links disagree", block);
        if (block_size(block) < BLOCK_MIN || size_class(block_size(block)) != list)
            return heap_broken("a block is on the list of another size class", block);
        if (SORTED && prev != head && sorts_before(block, block_of(prev)))
            return heap_broken("a free list is out of order", block);
        rover_seen |= block == *rover_of(list);
        census_add(listed, block);
    }
    if (head->prev != prev || (nonempty_classes >> list & 1) != (prev != head))
        return heap_broken("a free list's head, or its bit, does not match its blocks", heap_first);
    return rover_seen || heap_broken("the rover is not on its list", *rover_of(list));
}

/* An implicit list has no links to go wrong, only its rover. */
static inline bool check_implicit_list(Census *listed)
{
    bool rover_seen = heap_rover == NULL || heap_rover == heap_epilogue;
    for (Block *block = heap_first; block != heap_epilogue; block = block_next(block)) {
        rover_seen |= block == heap_rover;
        if (block_is_free(block))
            census_add(listed, block);
    }
    return rover_seen || heap_broken("the rover is not at a header", heap_rover);
}

static inline bool free_set_check(Census *members)
{
    if (newest.size != (newest.block != NULL ? block_size(newest.block) : 0))
        return heap_broken("the newest free block's size has changed", newest.block);
    if (newest.block != NULL)
        census_add(members, newest.block);
    bool ok = true;
    for (unsigned list = 0; ok && list < LIST_COUNT; list++)
        ok = HAS_LISTS ? check_list(list, members) : check_implicit_list(members);
    return ok;
}
