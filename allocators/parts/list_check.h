/*
 * The invariants of the free lists, for mm_checkheap. tagged_check.h has those of the blocks.
 */
#ifndef ALLOCATORS_LIST_CHECK_H
#define ALLOCATORS_LIST_CHECK_H

#include "free_list.h"
#include "rover.h"

/* Checks list number `list`, and counts its blocks. */
static inline bool check_list(const Ring *head, unsigned list, Census *listed)
{
    const Ring *prev = head;
    bool rover_seen = rover_of(list) == NULL;

    /* A cycle that misses the head enters some node from two sides, so the links disagree. */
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
        bool sorted = MM_ORDER == MM_ORDER_ADDRESS || MM_ORDER == MM_ORDER_SIZE;
        if (sorted && prev != head && sorts_before(block, block_of(prev)))
            return heap_broken("a free list is out of order", block);
        rover_seen |= block == rover_of(list);
        census_add(listed, block);
    }
    if (head->prev != prev)
        return heap_broken("a free list's head does not know its last block", block_of(prev));
    return rover_seen || heap_broken("the rover is not on its list", rover_of(list));
}

static inline bool check_lists(const Ring *lists, Census *listed)
{
    for (unsigned list = 0; list < LIST_COUNT; list++) {
        if (!check_list(&lists[list], list, listed))
            return false;
        if ((nonempty_classes >> list & 1) == ring_is_empty(&lists[list]))
            return heap_broken("the bitmap is wrong about a list", heap_first);
    }
    return true;
}

/* An implicit list has no links to go wrong, only its rover. */
static inline bool check_implicit_list(Census *listed)
{
    for (Block *block = free_set_first(0); block != NULL; block = free_set_next(0, block))
        census_add(listed, block);
    if (rover_of(0) == NULL)
        return true;
    Block *block = heap_first;
    while (block < rover_of(0) && block != heap_epilogue)
        block = block_next(block);
    return block == rover_of(0) || heap_broken("the rover is not at a header", rover_of(0));
}

#endif
