/*
 * The parts of the heap that live payloads cover, to find an overlap in constant time.
 *
 * One bitmap marks the 8 bytes in which a payload starts, another those in which it ends, so a
 * block costs the same whatever its size. Each has levels of summaries above it, a bit for each
 * word below that is not zero, which let a search skip any stretch of empty heap.
 */
#pragma once

#include "driver/base/support.h"

enum { BITMAP_LEVELS_MAX = 10 };

typedef struct {
    uint64_t *levels[BITMAP_LEVELS_MAX];
    unsigned level_count;
    size_t bytes;
} Bitmap;

typedef struct {
    Bitmap starts, ends;
    size_t count;
} LiveRanges;

/* For offsets below `span`. Returns false if there is no memory; free it either way. */
bool ranges_init(LiveRanges *ranges, size_t span);
void ranges_free(LiveRanges *ranges);

/* `offset` is a multiple of 8, and `size` is not 0. Ranges that are added must not overlap. */
void ranges_add(LiveRanges *ranges, size_t offset, size_t size);
void ranges_remove(LiveRanges *ranges, size_t offset, size_t size);

/* A hint that a range at `offset` is about to be removed. */
void ranges_prefetch(const LiveRanges *ranges, size_t offset);

/* Exact if `offset` is a multiple of 8; otherwise it is taken as rounded down. */
bool ranges_overlap(const LiveRanges *ranges, size_t offset, size_t size);

/* The first range that starts at or above `offset`, with its end rounded up to 8. False if none. */
bool ranges_next(const LiveRanges *ranges, size_t offset, size_t *start, size_t *end);

/* The end of the highest range that ends by `offset`, a multiple of 8, less up to 7; 0 if none. */
size_t ranges_end_below(const LiveRanges *ranges, size_t offset);
