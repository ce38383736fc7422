/*
 * The free set is an allocator's way of finding its free blocks: a list, many lists, a tree, or
 * nothing but the headers. The allocator defines the functions below, and the shared parts call
 * them. They are the only calls from a shared boundary-tag part back into an allocator.
 *
 * The parts are in layers, and each uses only those below it:
 *
 *   all of mm.h         tagged_allocator.h, or tunable.c with guard.h and deferred.h
 *   the heap            place_and_coalesce.h, tagged_heap.h, tagged_check.h
 *   the free set        this file, and free_list.h with its classes, rovers and checks
 *   a block             block.h
 */
#ifndef ALLOCATORS_FREE_SET_H
#define ALLOCATORS_FREE_SET_H

#include "block.h"

/* A summary of some blocks. The heap's free blocks and the free set's must give the same. */
typedef struct {
    size_t count;
    uint64_t fingerprint;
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

/*
 * A split is about to leave `rest`, of `size` bytes, of the free `block`. Hand the block's place
 * in the set over to it and return true, or return false to get a remove and an add.
 */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size);

/* Checks the set's own invariants, and counts its blocks. */
static inline bool free_set_check(Census *members);

#ifdef LIST_COUNT
/* For a set of numbered lists: a walk along one of them, which ends in NULL. */
static inline Block *free_set_first(unsigned list);
static inline Block *free_set_next(unsigned list, const Block *block);
#endif

#endif
