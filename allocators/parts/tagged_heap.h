/*
 * The operations on a heap of boundary-tag blocks. First come the textbook's three: grow, place and
 * coalesce. The rest resize a block where it is, align one, and lower the break.
 *
 *   | prologue | block | block | ... | block | epilogue |
 *                                                       ^ the break
 *
 * The prologue is a footer and the epilogue a header of size 0. Both say "allocated", so no
 * code needs a special case for the ends.
 */
#pragma once

#include "free_set.h"

#define CHUNK_BYTES round_up(MM_CHUNK, MM_ALIGNMENT)

enum { MERGES_AT_ONCE = MM_COALESCE == MM_COALESCE_IMMEDIATE };

/* FIT=next on the implicit list: the block where the next search starts, or NULL for the first. */
static Block *heap_rover;

/* The rover is just an address, so a block that grows can swallow it. */
static inline void keep_rover_on_header(Block *block)
{
    if (MM_FIT == MM_FIT_NEXT && heap_rover > block && heap_rover < block_next(block))
        heap_rover = block;
}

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
    heap_rover = NULL;
    return true;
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
        prev_free = !MERGES_AT_ONCE && prev_is_free(block);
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
 * Allocates `size` bytes of a free block of `total`, and returns the part that holds them.
 *
 *   |        free        |    ->    | taken |    rest    |      SPLIT_END=back swaps the two
 */
static inline Block *heap_place(Block *block, size_t total, size_t size)
{
    size_t spare = total - size;
    bool prev_free = !MERGES_AT_ONCE && prev_is_free(block);
    if (!worth_splitting(spare)) {
        free_set_remove(block);
        tag_allocated(block, total, prev_free);
        set_prev_free(block_at(block, total), false);
        return block;
    }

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

/*
 * Frees an allocated block. With COALESCE=immediate, it merges with its free neighbours.
 *
 *   | free | block | free |    ->    |        free        |
 */
static inline void heap_release(Block *block)
{
    size_t size = block_size(block);
    Block *next = block_at(block, size);
    bool prev_free = prev_is_free(block);
    if (MERGES_AT_ONCE && block_is_free(next)) {
        size += block_size(next);
        free_set_remove(next);
    } else {
        set_prev_free(next, true);
    }
    if (MERGES_AT_ONCE && prev_free) {
        size += prev_size(block);
        block = block_prev(block);
        free_set_remove(block);
    }
    tag_free(block, size, prev_free && !MERGES_AT_ONCE);
    free_set_add(block, size);
}

/* Frees what an allocated block has beyond `size` bytes, if that is worth a block. */
static inline void heap_shrink(Block *block, size_t size)
{
    size_t spare = block_size(block) - size;
    if (!worth_splitting(spare))
        return;
    tag_allocated(block, size, prev_is_free(block));
    tag_allocated(block_at(block, size), spare, false);
    heap_release(block_at(block, size));
}

/* Lowers the break if at least TRIM bytes are free at the top. */
static inline void heap_trim(void)
{
    if (MM_TRIM == 0)
        return;
    Block *top = heap_epilogue;
    while (prev_is_free(top))
        top = block_prev(top);
    size_t bytes = (size_t)((char *)heap_epilogue - (char *)top);
    if (bytes < max_size(MM_TRIM, 1))
        return;

    for (Block *block = top; block != heap_epilogue; block = block_next(block))
        free_set_remove(block);
    write_epilogue(top, false);
    mem_sbrk(-(intptr_t)bytes);
    if (heap_rover != NULL && heap_rover >= top)
        heap_rover = NULL;
}

/* Makes one allocated block of all from `first` up to `end`, whatever is there now. */
static inline void heap_absorb(Block *first, Block *end)
{
    bool prev_free = prev_is_free(first);
    for (Block *block = first; block != end; block = block_next(block))
        if (block_is_free(block))
            free_set_remove(block);
    tag_allocated(first, (size_t)((char *)end - (char *)first), prev_free);
    set_prev_free(end, false);
}

/*
 * Resizes an allocated block with the room around it: the free blocks after it, the top of the
 * heap, or the free block before it. Returns where the block is now, or NULL with nothing changed.
 */
static inline Block *heap_resize(Block *block, size_t size)
{
    size_t have = block_size(block);
    size_t in_use = block_capacity(block);
    while (have < size && block_is_free(block_at(block, have)))
        have += block_size(block_at(block, have));
    Block *end = block_at(block, have);

    size_t added = have < size && end == heap_epilogue ? raise_break(size - have, CHUNK_BYTES) : 0;
    if (have >= size) {
        heap_absorb(block, end);
    } else if (added > 0) {
        heap_absorb(block, end);
        tag_allocated(block, have + added, prev_is_free(block));
        write_epilogue(block_next(block), false);
    } else if (prev_is_free(block) && block_size(block_prev(block)) + have >= size) {
        Block *prev = block_prev(block);
        heap_absorb(prev, end);
        memmove(block_payload(prev), block_payload(block), in_use);
        block = prev;
    } else {
        return NULL;
    }

    /* A block that grows at the top keeps its spare bytes: one small block there would make it move. */
    size_t spare = block_size(block) - size;
    if (block_next(block) != heap_epilogue || spare >= min_size(MM_CHUNK, size))
        heap_shrink(block, size);
    keep_rover_on_header(block);
    heap_trim();
    return block;
}

/* Cuts an allocated block down to an aligned one of `size` bytes. Returns the payload. */
static inline void *heap_align(Block *block, size_t size, size_t alignment)
{
    uintptr_t payload = (uintptr_t)block_payload(block);
    if (payload % alignment != 0) {
        size_t gap = round_up(payload + BLOCK_MIN, alignment) - payload;
        Block *aligned = block_at(block, gap);
        tag_allocated(aligned, block_size(block) - gap, false);
        tag_allocated(block, gap, prev_is_free(block));
        heap_release(block);
        block = aligned;
    }
    heap_shrink(block, size);
    return block_payload(block);
}
