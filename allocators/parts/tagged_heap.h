/*
 * A heap of boundary-tag blocks: splitting, coalescing, growing and resizing.
 *
 *   | prologue | block | block | ... | block | epilogue |
 *                                                       ^ the break
 *
 * The prologue is a footer and the epilogue a header of size 0. Both say "allocated", so no
 * code needs a special case for the ends.
 *
 * How a free block is found is not decided here. The including file keeps the "free set" in a
 * list, a tree or nothing at all, and defines the three functions declared below.
 */
#ifndef ALLOCATORS_TAGGED_HEAP_H
#define ALLOCATORS_TAGGED_HEAP_H

#include "block.h"

/* Both are called while the block's header says "free" and holds its size. */
static inline void free_set_add(Block *block, size_t size);
static inline void free_set_remove(Block *block);

/*
 * A split is about to leave `rest`, of `size` bytes, of the free `block`. Hand the block's place
 * in the set over to it and return true, or return false to get a remove and an add.
 */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size);

#define CHUNK_BYTES round_up(MM_CHUNK, MM_ALIGNMENT)

static Block *heap_first; /* the lowest block, or the epilogue in an empty heap */
static Block *heap_epilogue;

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

static inline bool worth_splitting(size_t remainder)
{
    return remainder >= max_size(MM_SPLIT_MIN, BLOCK_MIN);
}

/* Whether a free block follows a free one. Immediate coalescing rules it out without a look. */
static inline bool free_pair(const Block *free_block)
{
    return MM_COALESCE != MM_COALESCE_IMMEDIATE && prev_is_free(free_block);
}

/* Allocates `size` bytes of a free block of `total`, and returns the part that holds them. */
static inline Block *heap_take(Block *block, size_t total, size_t size)
{
    size_t spare = total - size;
    bool prev_free = free_pair(block);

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

/* Frees an allocated block and leaves its neighbours alone. */
static inline void free_alone(Block *block)
{
    tag_free(block, block_size(block), prev_is_free(block));
    set_prev_free(block_next(block), true);
    free_set_add(block, block_size(block));
}

/*
 * Frees an allocated block and merges it with its free neighbours, in constant time. The two
 * tests make the four cases:
 *
 *   | used | block | used |    ->    | used | free | used |
 *   | used | block | free |    ->    | used |    free     |
 *   | free | block | used |    ->    |    free     | used |
 *   | free | block | free |    ->    |        free        |
 */
static inline void free_and_coalesce(Block *block)
{
    size_t size = block_size(block);
    Block *next = block_at(block, size);
    bool prev_free = prev_is_free(block);

    if (block_is_free(next)) {
        size += block_size(next);
        free_set_remove(next);
    } else {
        set_prev_free(next, true);
    }
    if (prev_free) {
        size += tag_size(*footer_before(block));
        block = block_prev(block);
        free_set_remove(block);
    }
    tag_free(block, size, false);
    free_set_add(block, size);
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

    /* A block that grows at the top keeps the crumbs: one small block there would make it move. */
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
