/*
 * How a segregated allocator shares sizes out among its lists (the knob CLASSES).
 *
 * Define LIST_COUNT first: CLASS_COUNT, or 1 to have every size in the same class.
 */
#ifndef ALLOCATORS_SIZE_CLASSES_H
#define ALLOCATORS_SIZE_CLASSES_H

#include "common.h"
#include "knobs.h"

enum {
    CLASS_COUNT = 64, /* as many as a bitmap in one word can keep track of */

    /* CLASSES=fine spends half of them on exact sizes, and the rest four to a power of two. */
    FINE_EXACT_LISTS = 32,
    FINE_STEPS_LOG2 = 2,
};

/* Bit i is set if the list of class i holds a block, so a search skips empty lists in one step. */
static uint64_t nonempty_classes;

static inline unsigned fine_class(size_t size)
{
    size_t exact_limit = (size_t)FINE_EXACT_LISTS * MM_ALIGNMENT;
    if (size < exact_limit)
        return (unsigned)(size / MM_ALIGNMENT);
    /* The top bit picks the power of two, and the bits below it the step within. */
    unsigned power = floor_log2(size);
    unsigned step = (size >> (power - FINE_STEPS_LOG2)) % (1U << FINE_STEPS_LOG2);
    unsigned list =
        FINE_EXACT_LISTS + ((power - floor_log2(exact_limit)) << FINE_STEPS_LOG2) + step;
    return (unsigned)min_size(list, CLASS_COUNT - 1);
}

/* Larger sizes never go to an earlier class. */
static inline unsigned size_class(size_t size)
{
    if (LIST_COUNT == 1)
        return 0;
    switch (MM_CLASSES) {
    case MM_CLASSES_POW2: return floor_log2(size);
    case MM_CLASSES_BINS: return (unsigned)min_size(size / MM_ALIGNMENT, CLASS_COUNT - 1);
    default: return fine_class(size);
    }
}

static inline bool holds_one_size(unsigned list)
{
    switch (MM_CLASSES) {
    case MM_CLASSES_POW2: return false;
    case MM_CLASSES_BINS: return list < CLASS_COUNT - 1;
    default: return list < FINE_EXACT_LISTS;
    }
}

#endif
