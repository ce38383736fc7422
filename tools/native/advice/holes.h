/*
 * The parts of the heap that no live block covers, and which of them can ever be used again.
 */
#ifndef ADVICE_HOLES_H
#define ADVICE_HOLES_H

#include "playing.h"
#include "sizes.h"

/* Offsets are those of payloads. */
typedef struct {
    size_t offset, size;
} Extent;

static inline size_t end_of(Extent extent)
{
    return extent.offset + extent.size;
}

typedef struct {
    Extent extent;
    bool tagged;        /* it is one block, by its header; otherwise just a stretch of heap */
    size_t given_up_by; /* for a lost block: the request that ended its life, or NO_OP */
} Hole;

typedef struct {
    Hole *at; /* by offset */
    size_t count, capacity;
} Holes;

/* What the holes could do for one request. */
typedef struct {
    size_t count, bytes; /* of those that are not lost */
    Extent largest;      /* one of them */
    Extent run[2];       /* the first two of the adjacent blocks that are largest together */
    size_t run_count, run_bytes;
    Extent top; /* those that reach the break */
    size_t lost_bytes;
    Hole lost; /* the largest that is lost */
} Survey;

/* `blocks` has the live block of each of `slots` slots, or size 0. */
void find_holes(Holes *holes, const Sizes *sizes, const Extent *blocks, size_t slots);

Survey survey_holes(const Holes *holes, const Holes *lost, const Sizes *sizes);

/* The hole that contains `offset`, or NULL. */
Hole *hole_at(const Holes *holes, size_t offset);

/*
 * Given the holes of a heap in which all has been freed, asks for each of them back, and keeps
 * those that never come. `ask` is a malloc that gives NULL rather than grow the heap. Holes that
 * are left when it has been called `patience` times get the benefit of the doubt.
 */
void keep_lost(Holes *holes, const Sizes *sizes, void *(*ask)(size_t), size_t patience);

#endif
