/*
 * What a heap of boundary-tag blocks can do beyond the textbook's place_and_coalesce.h: shrink
 * and resize a block where it is, align one, lower the break, and walk the blocks.
 */
#ifndef ALLOCATORS_TAGGED_HEAP_H
#define ALLOCATORS_TAGGED_HEAP_H

#include "place_and_coalesce.h"

/* Frees an allocated block and leaves its neighbours alone. */
static inline void free_alone(Block *block)
{
    tag_free(block, block_size(block), prev_is_free(block));
    set_prev_free(block_next(block), true);
    free_set_add(block, block_size(block));
}

static inline void heap_release(Block *block)
{
    if (MM_COALESCE == MM_COALESCE_IMMEDIATE)
        free_and_coalesce(block);
    else
        free_alone(block);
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

/* Lowers the break if at least `threshold` bytes are free at the top. */
static inline void heap_trim(size_t threshold)
{
    Block *top = heap_epilogue;
    while (prev_is_free(top))
        top = block_prev(top);
    size_t bytes = (size_t)((char *)heap_epilogue - (char *)top);
    if (bytes < threshold)
        return;

    for (Block *block = top; block != heap_epilogue; block = block_next(block))
        free_set_remove(block);
    write_epilogue(top, false);
    mem_sbrk(-(intptr_t)bytes);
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
    return block;
}

/* A block this large has an aligned one of `size` bytes in it, after a gap that can be freed. */
static inline size_t size_with_alignment(size_t size, size_t alignment)
{
    return size + alignment + BLOCK_MIN;
}

/* Cuts an allocated block of size_with_alignment() bytes down, and returns the aligned payload. */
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

static inline void heap_walk(mm_visitor *visit, void *context)
{
    for (Block *block = heap_first; block != heap_epilogue; block = block_next(block))
        visit_block(visit, context, block, block_size(block),
                    block_is_free(block) ? NULL : block_payload(block));
}

#endif
