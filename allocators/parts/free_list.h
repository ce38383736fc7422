/*
 * A free list is a ring whose nodes lie in the free blocks' own payloads. The knob ORDER says
 * where a block joins it.
 *
 *   head <-> | header | next, prev | ... | footer | <-> | header | next, prev | ... <-> head
 */
#ifndef ALLOCATORS_FREE_LIST_H
#define ALLOCATORS_FREE_LIST_H

#include "block.h"
#include "ring.h"

static inline Ring *links(const Block *block)
{
    return block_payload(block);
}

/* The block that follows `node` on the list with this head, or NULL at the end. */
static inline Block *block_after(const Ring *node, const Ring *head)
{
    return node->next == head ? NULL : block_of(node->next);
}

static inline bool sorts_before(const Block *a, const Block *b)
{
    return MM_ORDER == MM_ORDER_ADDRESS ? a < b : block_size(a) < block_size(b);
}

static inline Ring *sorted_place(Ring *head, const Block *block)
{
    Ring *node = head;
    while (node->next != head && sorts_before(block_of(node->next), block))
        node = node->next;
    return node;
}

static inline void list_insert(Ring *head, Block *block)
{
    switch (MM_ORDER) {
    case MM_ORDER_LIFO: ring_insert_after(links(block), head); break;
    case MM_ORDER_FIFO: ring_insert_after(links(block), head->prev); break;
    default: ring_insert_after(links(block), sorted_place(head, block));
    }
}

static inline void list_replace(const Block *block, Block *replacement)
{
    ring_insert_between(links(replacement), links(block)->prev, links(block)->next);
}

#endif
