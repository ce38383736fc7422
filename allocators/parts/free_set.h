/*
 * The free set is an allocator's way of finding its free blocks: a list, many lists, a tree, or
 * nothing but the headers. The allocator defines the functions below, and tagged_allocator.h builds
 * all of mm.h on them.
 */
#pragma once

#include "block.h"

/* A summary of some blocks. The heap's free blocks and the free set's must give the same. */
typedef struct {
    uint64_t count, fingerprint;
} Census;

static inline void census_add(Census *census, const Block *block)
{
    uint64_t mixed = (uintptr_t)block * 0x9E3779B97F4A7C15U;
    census->count++;
    census->fingerprint += mixed ^ (mixed >> 29);
}

/* Makes the set empty. */
static inline void free_set_clear(void);

/* The block that a request for `size` bytes should take, or NULL. It stays in the set. */
static inline Block *free_set_find(size_t size);

/* Both are called while the block's header says "free" and holds its size. */
static inline void free_set_add(Block *block, size_t size);
static inline void free_set_remove(Block *block);

/* Checks the set's own invariants, and adds its blocks to the census. */
static inline bool free_set_check(Census *members);

/* For that check: whether a link is safe to follow. */
static inline bool is_free_node(const void *node)
{
    return could_be_block(block_of(node)) && block_is_free(block_of(node));
}

/*
 * Only a set of lists defines this. A split is about to leave `rest`, of `size` bytes, of the free
 * `block`. Give it the block's place and return true, or return false to get a remove and an add.
 */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size);
