/*
 * A speed trick of the segregated lists. The block that was freed or split last is usually the
 * next to be merged or split. So it waits outside its list until another arrives, which saves
 * most of the linking. It is searched as if it stood where LIFO puts it, at its list's front.
 */
#ifndef ALLOCATORS_NEWEST_H
#define ALLOCATORS_NEWEST_H

#include "block.h"
#include "free_set.h"
#include "size_classes.h"

#define NEWEST_WAITS                                                                               \
    (LIST_COUNT > 1 && MM_ORDER == MM_ORDER_LIFO && MM_COALESCE == MM_COALESCE_IMMEDIATE &&        \
     MM_FIT != MM_FIT_NEXT && MM_FIT != MM_FIT_WORST)

/* A free block with its size, which saves reading the header. Size 0 means that there is none. */
typedef struct {
    Block *block;
    size_t size;
} Sized;

static Sized newest;

/* Lets a block wait. Returns the one that must now go on its list, if there is one. */
static inline Sized newest_exchange(Block *block, size_t size)
{
    if (!NEWEST_WAITS)
        return (Sized){block, size};
    Sized due = newest;
    newest = (Sized){block, size};
    return due;
}

/* If `block` is the one that waits, puts `rest`, which may be NULL, in its place. */
static inline bool newest_replace(const Block *block, Block *rest, size_t size)
{
    if (!NEWEST_WAITS || block != newest.block)
        return false;
    newest = (Sized){rest, size};
    return true;
}

static inline bool newest_fits(size_t size)
{
    return NEWEST_WAITS && newest.size >= size;
}

/* A bitmap of the lists with blocks that a search for `size` would reach before the waiting one. */
static inline uint64_t lists_ahead_of_newest(size_t size)
{
    uint64_t behind = newest_fits(size) ? UINT64_MAX << size_class(newest.size) : 0;
    return nonempty_classes & ~behind;
}

/* Only first fit can take it without comparing it with the other blocks of its class. */
static inline bool newest_has_rivals(size_t size)
{
    return MM_FIT != MM_FIT_FIRST && newest_fits(size) &&
           (nonempty_classes >> size_class(newest.size) & 1);
}

/* Most requests need no search: the fit is clearly a block of the exact size, or the newest. */
static inline Sized obvious_fit(size_t size)
{
    if (!NEWEST_WAITS || !holds_one_size(size_class(size)))
        return (Sized){NULL, 0};
    unsigned own = size_class(size);
    uint64_t candidates = nonempty_classes >> own;
    if ((candidates & 1) && newest.size != size)
        return (Sized){free_set_first(own), size};
    if (newest.size >= size &&
        (candidates == 0 || newest.size <= (size_t)(own + lowest_bit(candidates)) * MM_ALIGNMENT))
        return newest;
    return (Sized){NULL, 0};
}

static inline bool newest_check(Census *members)
{
    if (newest.size != (newest.block != NULL ? block_size(newest.block) : 0))
        return heap_broken("the newest free block's size has changed", newest.block);
    if (newest.block != NULL)
        census_add(members, newest.block);
    return true;
}

#endif
