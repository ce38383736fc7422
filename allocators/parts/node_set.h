/*
 * What is the same for every free set that is searched by key, such as a tree or a skip list.
 */
#ifndef ALLOCATORS_NODE_SET_H
#define ALLOCATORS_NODE_SET_H

#include "free_set.h"

/* A split changes both the address and the size, so the rest has to find a new place. */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size)
{
    (void)block, (void)rest, (void)size;
    return false;
}

/* For free_set_check: whether a link is safe to follow. */
static inline bool is_free_node(const void *node)
{
    return could_be_block(block_of(node)) && block_is_free(block_of(node));
}

#endif
