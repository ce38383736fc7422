/*
 * A circular doubly linked list. Its head is a node too, so no operation tests for an end.
 */
#pragma once

#include <stdbool.h>

typedef struct Ring {
    struct Ring *next, *prev;
} Ring;

static inline void ring_init(Ring *head)
{
    head->next = head->prev = head;
}

static inline bool ring_is_empty(const Ring *head)
{
    return head->next == head;
}

static inline void ring_insert_between(Ring *node, Ring *prev, Ring *next)
{
    node->prev = prev;
    prev->next = node;
    node->next = next;
    next->prev = node;
}

static inline void ring_insert_after(Ring *node, Ring *prev)
{
    ring_insert_between(node, prev, prev->next);
}

static inline void ring_remove(Ring *node)
{
    Ring *prev = node->prev;
    Ring *next = node->next;
    prev->next = next;
    next->prev = prev;
}
