/*
 * FIT=next: each list has a rover, the block at which its next search starts. A rover must never
 * be left on something that is no longer a block. With any other fit, all of this does nothing.
 */
#ifndef ALLOCATORS_ROVER_H
#define ALLOCATORS_ROVER_H

#include "free_set.h"
#include "size_classes.h"

enum { HAS_ROVERS = MM_FIT == MM_FIT_NEXT };

static Block *rovers[HAS_ROVERS ? LIST_COUNT : 1]; /* NULL: the list's start */

static inline void rovers_clear(void)
{
    for (unsigned list = 0; HAS_ROVERS && list < LIST_COUNT; list++)
        rovers[list] = NULL;
}

static inline Block *rover_of(unsigned list)
{
    return HAS_ROVERS ? rovers[list] : NULL;
}

static inline void rover_set(Block *block)
{
    if (HAS_ROVERS)
        rovers[size_class(block_size(block))] = block;
}

/* `rest` takes the place of `block` on its list. */
static inline void rover_hand_over(const Block *block, Block *rest)
{
    if (!HAS_ROVERS)
        return;
    unsigned list = size_class(block_size(block));
    if (rovers[list] == block)
        rovers[list] = rest;
}

/* `block` is about to leave its list. */
static inline void rover_step_past(const Block *block)
{
    if (HAS_ROVERS)
        rover_hand_over(block, free_set_next(size_class(block_size(block)), block));
}

/* The implicit list's rover is just an address, so a block that grows can swallow it. */
static inline void rover_keep_on_header(Block *block)
{
    if (rover_of(0) != NULL && rovers[0] > block && rovers[0] < block_next(block))
        rovers[0] = block;
}

/* A falling break can leave it outside the heap, too. */
static inline void rover_keep_in_heap(void)
{
    if (rover_of(0) != NULL && rovers[0] >= heap_epilogue)
        rovers[0] = NULL;
}

#endif
