/*
 * How large an allocator's blocks are, found by trying it on small heaps. A block's size here is
 * the distance from its payload to the next, so it includes the tags, whatever they look like.
 */
#ifndef ADVICE_SIZES_H
#define ADVICE_SIZES_H

#include "driver/traces/trace.h"

/* The size is (the `bits` low bits at `back` bytes below the payload >> right << left) + bias. */
typedef struct {
    unsigned back, bits, right, left, bias;
} SizeField;

typedef struct {
    SizeField field;   /* `back` is 0 if blocks have no such field, as with slabs */
    size_t least_tags; /* the least by which a block exceeds its request */
    size_t first;      /* the offset of the lowest payload; below it is the allocator's own */
    size_t needed[];   /* for each request: the block that it gets when cut to measure */
} Sizes;

/* An allocator that fails the trials gets sizes that are merely rounded up. */
const Sizes *learn_sizes(const Trace *trace);

/* Of the block, free or not, whose payload is at `offset`; 0 if it has no size that fits the heap. */
size_t size_at(const Sizes *sizes, size_t offset);

size_t aligned(size_t size);

#endif
