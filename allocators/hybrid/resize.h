/*
 * How hybrid resizes a block without a second one. A large block that moves leaves a hole as large
 * as itself, so it is worth some effort to keep it among the free space that it has beside it.
 */
#pragma once

#include "cache.h"

enum {
    /* A block that shrinks moves only for a hole this large, and an eighth of its own size. */
    SLIDE_UNITS_MIN = 64,

    /*
     * A block of 64 KiB or more that has had to move gets this part of its size to spare, and
     * keeps it. Otherwise growing by a few bytes could move it again, and leave a hole as large.
     */
    SPARE_UNITS_MIN = (64 << 10) / UNIT,
    SPARE_DIVISOR = 64,
};

static inline Units spare_units(Units units)
{
    return units >= SPARE_UNITS_MIN ? units / SPARE_DIVISOR : 0;
}

static inline Units hole_before(Ref block)
{
    return prev_is_free(block) ? *footer_before(block) : 0;
}

/* Grows a block into the free space after it, if that is enough. */
static inline bool grow_in_place(Ref block, Units have, Units units)
{
    Ref next = block + have;
    if (next == heap.top) {
        if (top_units() < units - have)
            return false;
        heap.top = block + units;
    } else if (is_free(next) && block_units(next) >= units - have) {
        consume(next, block_units(next), units - have);
    } else {
        return false;
    }
    set_units(block, units);
    return true;
}

/* Moves a block down by `distance` units into the free block before it, without resizing it. */
static inline Ref slide_down(Ref block, Units have, Units distance)
{
    assert(prev_is_free(block) && distance <= *footer_before(block));
    Units hole = *footer_before(block);
    Ref first = take_free(block - hole, hole, hole);
    set_units(first, hole + have);
    memmove(words(block - distance), words(block), capacity_of(have));
    return keep_part(first, hole - distance, have);
}

/* Where several neighbours shrink, sliding each one down makes one hole of all that they leave. */
static inline Ref shrink_block(Ref block, Units units)
{
    keep_part(block, 0, units);
    Units hole = hole_before(block);
    return hole >= units / 8 && hole > SLIDE_UNITS_MIN ? slide_down(block, units, hole) : block;
}

/* Sliding down costs the same copy as moving, and needs no second block. */
static inline Ref grow_between_blocks(Ref block, Units have, Units units)
{
    Ref next = block + have;
    Units hole = hole_before(block);
    Units after = is_free(next) ? block_units(next) : 0;
    if (hole + have + after < units)
        return 0;
    block = slide_down(block, have, hole);
    return grow_in_place(block, have, units) ? block : 0;
}

static inline Ref grow_at_top(Ref block, Units have, Units units)
{
    if (find_fit(units) != 0)
        return 0;
    /*
     * The hole below is often where this block was before. Take most of it back, but only once
     * the block has doubled: by then the small blocks that need a place there have found one. If
     * they had to go to the top, each would force this block to move again.
     */
    Units hole = hole_before(block);
    Units distance = hole >= units / 32 && hole <= units / 2 ? hole - hole / 16 : 0;
    if (top_units() + distance < units - have && !grow_top(units - have - distance))
        return 0;
    if (distance > 0)
        block = slide_down(block, have, distance);
    else if (heap.tables != NULL && (have ^ units) > have / 16)
        cache_flush(); /* now and then: a waiting block may be all that is between this and the hole */
    return grow_in_place(block, have, units) ? block : 0;
}

/* For a block that cannot grow into the free space after it. Returns 0 if it must move. */
__attribute__((noinline)) static Ref grow_with_effort(Ref block, Units have, Units units)
{
    return block + have == heap.top ? grow_at_top(block, have, units)
                                    : grow_between_blocks(block, have, units);
}

/* Returns where the block is now, or 0, with the block unchanged, if it must move. */
static inline Ref resize_block(Ref block, Units units)
{
    Units have = block_units(block);
    if (units <= have)
        return have - units <= spare_units(units) ? block : shrink_block(block, units);
    return grow_in_place(block, have, units) ? block : grow_with_effort(block, have, units);
}
