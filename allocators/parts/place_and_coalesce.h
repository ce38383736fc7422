/*
 * The textbook's three operations on a heap of boundary-tag blocks: grow, place and coalesce.
 * tunable.c uses them, and so do the allocators that keep their free blocks in a tree.
 *
 *   | prologue | block | block | ... | block | epilogue |
 *                                                       ^ the break
 *
 * The prologue is a footer and the epilogue a header of size 0. Both say "allocated", so no
 * code needs a special case for the ends.
 */
#ifndef ALLOCATORS_PLACE_AND_COALESCE_H
#define ALLOCATORS_PLACE_AND_COALESCE_H

#include "block.h"
#include "free_set.h"

#define CHUNK_BYTES round_up(MM_CHUNK, MM_ALIGNMENT)

static inline void write_epilogue(Block *at, bool prev_free)
{
    heap_epilogue = at;
    *block_header(at) = TAG_MAGIC | TAG_ALLOCATED | prev_flag(prev_free);
}

static inline bool heap_init(void)
{
    size_t padding = -(uintptr_t)mem_heapsize() % MM_ALIGNMENT;
    char *start = more_heap(padding + 2 * sizeof(Tag));
    if (start == NULL)
        return false;
    heap_first = block_at(start, padding + sizeof(Tag));
    *footer_before(heap_first) = TAG_MAGIC | TAG_ALLOCATED;
    write_epilogue(heap_first, false);
    return true;
}

/* Whether a free block follows a free one. Immediate coalescing rules it out without a look. */
static inline bool free_pair(const Block *free_block)
{
    return MM_COALESCE != MM_COALESCE_IMMEDIATE && prev_is_free(free_block);
}

/* Grows the heap until its last block is free and has `size` bytes. Returns that block, or NULL. */
static inline Block *heap_grow(size_t size)
{
    bool prev_free = prev_is_free(heap_epilogue);
    bool merge = prev_free && MM_COALESCE != MM_COALESCE_NONE;
    Block *block = merge ? block_prev(heap_epilogue) : heap_epilogue;
    size_t have = block_size(block);
    if (have >= size)
        return block;

    size_t added = raise_break(size - have, CHUNK_BYTES);
    if (added == 0)
        return NULL;
    if (merge) {
        free_set_remove(block);
        prev_free = free_pair(block);
    }
    tag_free(block, have + added, prev_free);
    write_epilogue(block_at(block, have + added), true);
    free_set_add(block, have + added);
    return block;
}

static inline bool worth_splitting(size_t remainder)
{
    return remainder >= max_size(MM_SPLIT_MIN, BLOCK_MIN);
}

/*
 * Cuts a free block in two: `size` bytes to allocate, and a rest that stays free.
 *
 *   |        free        |    ->    | taken |    rest    |      SPLIT_END=back swaps the two
 */
static inline Block *heap_split(Block *block, size_t total, size_t size)
{
    size_t spare = total - size;
    bool prev_free = free_pair(block);
    bool front = MM_SPLIT_END == MM_SPLIT_END_FRONT;
    Block *taken = front ? block : block_at(block, spare);
    Block *rest = front ? block_at(block, size) : block;

    bool in_set = free_set_hand_over(block, rest, spare);
    if (!in_set)
        free_set_remove(block);
    tag_allocated(taken, size, front ? prev_free : true);
    tag_free(rest, spare, front ? false : prev_free);
    if (!front)
        set_prev_free(block_at(block, total), false);
    if (!in_set)
        free_set_add(rest, spare);
    return taken;
}

/* Allocates `size` bytes of a free block of `total`, and returns the part that holds them. */
static inline Block *heap_take(Block *block, size_t total, size_t size)
{
    if (worth_splitting(total - size))
        return heap_split(block, total, size);
    free_set_remove(block);
    tag_allocated(block, total, free_pair(block));
    set_prev_free(block_at(block, total), false);
    return block;
}

/* The textbook's `place`: the same, when only the block's header knows its size. */
static inline Block *heap_place(Block *block, size_t size)
{
    return heap_take(block, block_size(block), size);
}

/* Frees an allocated block and merges it with its free neighbours, in constant time. */
static inline void free_and_coalesce(Block *block)
{
    size_t size = block_size(block);
    Block *next = block_at(block, size);
    bool prev_free = prev_is_free(block);
    bool next_free = block_is_free(next);

    if (!prev_free && !next_free) {
        /* | used | block | used |    ->    | used | free | used | */
        set_prev_free(next, true);
    } else if (!prev_free) {
        /* | used | block | free |    ->    | used |    free     | */
        size += block_size(next);
        free_set_remove(next);
    } else if (!next_free) {
        /* | free | block | used |    ->    |    free     | used | */
        set_prev_free(next, true);
        size += prev_size(block);
        block = block_prev(block);
        free_set_remove(block);
    } else {
        /* | free | block | free |    ->    |        free        | */
        size += prev_size(block) + block_size(next);
        block = block_prev(block);
        free_set_remove(next);
        free_set_remove(block);
    }
    tag_free(block, size, false);
    free_set_add(block, size);
}

#endif
