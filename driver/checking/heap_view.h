/*
 * Looks at the heap between requests of the checked replays: the measures, the
 * timeline's steps, --dump-heap and --blocks.
 */
#pragma once

#include "checker.h"
#include "size_word.h"

/* ---- learned_walk.c ---- */

/* Starts as zeros, and remembers what worked. */
typedef struct {
    SizeWord word;
    size_t first; /* the offset of the lowest block's payload */
    bool has_looked, is_doubtful;
} LearnedLayout;

/*
 * After each request, for a first look before any block is freed. A freed payload keeps words that
 * look like tags, so if no header shows before then, a few blocks will not prove one later.
 */
void learned_walk_follow(LearnedLayout *known, const Checker *checker);

/* Visits the blocks in address order and returns true, or visits none and returns false. */
bool learned_walk(LearnedLayout *known, const Checker *checker, mm_visitor *visit, void *context);

/* ---- heap_view.c ---- */

typedef struct {
    size_t offset, size;
    size_t payload; /* its offset, or NO_OFFSET in a free block */
} Extent;

typedef struct {
    Extent *at;
    size_t count, capacity;
} Extents;

/* Starts zeroed. Its extents are to be freed. */
typedef struct {
    Extents walked, logged;
    LearnedLayout layout; /* for an allocator without mm_walk */
    size_t next_log;      /* the request after which --blocks walks again */
    size_t asked;         /* how many requests of --blocks-at are past */
} HeapView;

/* After mm_init too. `touched` is the payload that a request gave or took back. */
void view_after_call(HeapView *view, const Checker *checker, const void *touched);

/* ---- recordings.c: before and after the job. Each sets `fault` if a file cannot be written. ---- */

void recordings_begin(Job *job, Fault *fault);
void recordings_finish(const Job *job, Fault *fault);

/* One row of --blocks. */
void record_block(const Checker *checker, size_t offset, size_t size, const char *state);

/* One line of --cells. `blocks` is empty if they are not known. */
void record_cells(const Checker *checker, const Extents *blocks, size_t cells);
