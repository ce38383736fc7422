/*
 * A buddy system on Fibonacci sizes: a block splits into the two sizes before its own. Sizes are
 * 1.6 times apart instead of 2, so less is lost to rounding.
 *
 *   |                        208                        |
 *   |             128               |        80         |
 *   |        80         |    48     |    48     |  32   |
 *
 * The way down to a block adds up the sizes of the lower buddies that it passes. So the smallest
 * of the Fibonacci numbers that sum to its offset tells where it was last an upper buddy.
 *
 * malloc: O(log heap). free: O(log heap) for each merge. Weakness: a split leaves a size that
 * nobody may want. The splitting and merging are in buddy_system.h.
 *
 * Knobs: START
 */
#include "parts/buddy_system.h"

enum { UNIT = 16 };

/* In units. The last is beyond any heap that memlib gives by default. */
static const uint64_t fibonacci[] = {
    2,           3,           5,          8,          13,         21,          34,
    55,          89,          144,        233,        377,        610,         987,
    1597,        2584,        4181,       6765,       10946,      17711,       28657,
    46368,       75025,       121393,     196418,     317811,     514229,      832040,
    1346269,     2178309,     3524578,    5702887,    9227465,    14930352,    24157817,
    39088169,    63245986,    102334155,  165580141,  267914296,  433494437,   701408733,
    1134903170,  1836311903,  2971215073, 4807526976, 7778742049, 12586269025, 20365011074,
    32951280099, 53316291173, 86267571272};

enum { ORDER_COUNT = sizeof fibonacci / sizeof *fibonacci };

static inline size_t order_size(unsigned order)
{
    return order < ORDER_COUNT ? (size_t)(fibonacci[order] * UNIT) : SIZE_MAX;
}

static inline unsigned order_for(size_t size)
{
    /* The two orders above must exist too: a block's parent may have either. */
    for (unsigned order = 0; order + 2 < ORDER_COUNT && fibonacci[order] <= REQUEST_MAX / UNIT;
         order++)
        if (order_size(order) >= size)
            return order;
    return NO_ORDER;
}

static inline unsigned upper_order(unsigned order)
{
    return order >= 2 ? order - 2 : NO_ORDER;
}

static inline unsigned largest_order_at(size_t offset)
{
    /* Taking the largest number that fits, again and again, retraces the way down. */
    uint64_t units = offset / UNIT;
    unsigned order = 1;
    while (order + 1 < ORDER_COUNT && fibonacci[order + 1] <= units)
        order++;
    for (; order > 0; order--) {
        if (fibonacci[order] == units)
            return order - 1;
        if (fibonacci[order] < units)
            units -= fibonacci[order];
    }
    return NO_ORDER;
}

static inline Place buddy_of(Place place)
{
    if (place.order == largest_order_at(place.offset))
        return (Place){place.offset - order_size(place.order + 1), place.order + 1};
    return (Place){place.offset + order_size(place.order), place.order - 1};
}
