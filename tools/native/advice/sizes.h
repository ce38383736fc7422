/*
 * How large an allocator's blocks are, found by trying it on small heaps. A block's size here is
 * the distance from its payload to the next, so it includes the tags, whatever they look like.
 */
#ifndef ADVICE_SIZES_H
#define ADVICE_SIZES_H

#include "driver/checking/size_word.h"
#include "driver/traces/trace.h"

typedef struct {
    SizeWord word;     /* its `lead` is 0 if blocks have no such word, as with slabs */
    size_t least_tags; /* the least by which a block exceeds its request */
    size_t first;      /* the offset of the lowest payload; below it is the allocator's own */
    size_t needed[];   /* for each request: the block that it gets when cut to measure */
} Sizes;

/* An allocator that fails the trials gets sizes that are merely rounded up. */
const Sizes *learn_sizes(const Trace *trace);

size_t aligned(size_t size);

/* For qsort, on structs whose first member is an offset. */
int by_offset(const void *one, const void *other);

static inline size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

#endif
