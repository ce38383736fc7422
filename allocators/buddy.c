/*
 * The binary buddy system. Every block's size is a power of two, and its offset a multiple of its
 * size. Its buddy's offset then differs in a single bit, so free finds it without a footer.
 *
 *   | 64 used | 64 free |    128 used     |             256 free              |
 *   0         64        128               256
 *
 * malloc and free: O(log heap). Weakness: rounding up. 68 bytes take 128, and 1.5 KB takes 2.
 * The splitting and merging are in buddy_system.h. START=64K begins with one free block of that
 * size, as the books' examples do.
 *
 * Knobs: START
 */
#include "parts/buddy_system.h"

/* 32 bytes: a header and two links. */
enum { LEAST_LOG2 = 5 };

static inline size_t order_size(unsigned order)
{
    return (size_t)1 << (order + LEAST_LOG2);
}

static inline unsigned order_for(size_t size)
{
    if (size > REQUEST_MAX)
        return NO_ORDER;
    return size <= order_size(0) ? 0 : floor_log2(size - 1) + 1 - LEAST_LOG2;
}

static inline unsigned upper_order(unsigned order)
{
    return order > 0 ? order - 1 : NO_ORDER;
}

static inline unsigned largest_order_at(size_t offset)
{
    return offset == 0 ? NO_ORDER : lowest_bit(offset) - LEAST_LOG2;
}

static inline Place buddy_of(Place place)
{
    return (Place){place.offset ^ order_size(place.order), place.order};
}
