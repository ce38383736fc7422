/*
 * Looks at the heap between requests of the checked replays: the measures, the
 * timeline's steps, --dump-heap and --blocks.
 */
#ifndef DRIVER_HEAP_VIEW_H
#define DRIVER_HEAP_VIEW_H

#include "checker.h"
#include "learned_walk.h"

typedef struct {
    size_t offset, size;
    size_t payload; /* its offset, or NO_OFFSET in a free block */
} Extent;

typedef struct {
    Extent *at;
    size_t count, capacity;
} Extents;

/* Starts zeroed. */
typedef struct {
    Extents walked, logged;
    LearnedLayout layout;   /* for an allocator without mm_walk */
    size_t next_log;        /* the request after which --blocks walks again */
    const char *asked_list; /* what is left of --blocks-at after `asked` */
    size_t asked;
} HeapView;

void view_after_init(HeapView *view, const Checker *checker);

/* `touched` is the payload that the request gave or took back. */
void view_after_request(HeapView *view, const Checker *checker, const void *touched);

void view_free(HeapView *view);

#endif
