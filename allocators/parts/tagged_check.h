/*
 * The invariants of a heap of boundary-tag blocks. Nothing is followed before it is known to be in
 * the heap, so a corrupt heap gets a message, not a crash.
 */
#pragma once

#include "free_set.h"
#include "guard.h"

static inline bool check_block(const Block *block, bool prev_free)
{
    Tag header = *block_header(block);
    size_t size = block_size(block);
    if ((header & TAG_MAGIC_MASK) != TAG_MAGIC)
        return heap_broken("a header has lost its magic number", block);
    if (size < BLOCK_MIN || size % MM_ALIGNMENT != 0)
        return heap_broken("a block's size is too small or not aligned", block);
    if (size > (size_t)((char *)heap_epilogue - (const char *)block))
        return heap_broken("a block runs past the end of the heap", block);
    if (header & TAG_MAPPED)
        return heap_broken("a block below the break is marked as mapped", block);
    if ((header & TAG_PREV_ALLOCATED) != prev_flag(prev_free))
        return heap_broken("the previous-allocated bit is wrong", block);
    bool has_footer = block_is_free(block) || MM_FOOTERS == MM_FOOTERS_ALL;
    if (has_footer && *footer_before(block_next(block)) != (header & ~TAG_PREV_ALLOCATED))
        return heap_broken("header and footer disagree", block);
    if (MM_COALESCE == MM_COALESCE_IMMEDIATE && prev_free && block_is_free(block))
        return heap_broken("two free blocks are neighbours", block);
    return true;
}

/* Checks every block in address order, and adds the free ones to `free_blocks`. */
static inline bool check_blocks(Census *free_blocks)
{
    if (*footer_before(heap_first) != (TAG_MAGIC | TAG_ALLOCATED))
        return heap_broken("the prologue is overwritten", footer_before(heap_first));
    if ((char *)block_payload(heap_epilogue) != (char *)mem_heap_hi() + 1)
        return heap_broken("the epilogue is not at the break", heap_epilogue);

    bool prev_free = false;
    for (Block *block = heap_first; block != heap_epilogue; block = block_next(block)) {
        if (!check_block(block, prev_free))
            return false;
        prev_free = block_is_free(block);
        if (prev_free)
            census_add(free_blocks, block);
    }
    if (*block_header(heap_epilogue) != (TAG_MAGIC | TAG_ALLOCATED | prev_flag(prev_free)))
        return heap_broken("the epilogue is overwritten", heap_epilogue);
    return true;
}

/* The blocks and the free set are correct, and the set holds exactly the free blocks. */
static inline bool check_heap(void)
{
    Census in_heap = 0, in_set = 0;
    bool ok = check_blocks(&in_heap) && free_set_check(&in_set) && mapped_check();
    if (ok && in_set != in_heap)
        return heap_broken("the free set lacks a free block, or holds something else", heap_first);
    if (ok && MM_GUARD)
        mm_walk(guard_check_block, &ok);
    return ok;
}
