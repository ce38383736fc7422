/*
 * A stand-in for mm_walk. Most allocators keep a block's size in a word just before its payload,
 * so the driver tries each way of reading such a word, until one leads through every live payload
 * to the end of the heap. It only shows the heap: no verdict or measure rests on it.
 */
#ifndef DRIVER_LEARNED_WALK_H
#define DRIVER_LEARNED_WALK_H

#include "checker.h"
#include "mm.h"

/* How to get from one payload to the next. */
typedef struct {
    size_t lead;  /* the size word starts this many bytes before the payload */
    size_t width; /* its bytes; 0 if nothing has been learned */
    size_t unit;  /* 1 if it counts bytes, and then its low bits are flags */
    size_t extra; /* the bytes of a block that it does not count */
    size_t first; /* the offset of the lowest block's payload */
} SizeWord;

/*
 * Visits the blocks in address order and returns true, or visits none and returns false.
 * `known` starts as zeros, and remembers what worked.
 */
bool learned_walk(SizeWord *known, const Checker *checker, mm_visitor *visit, void *context);

#endif
