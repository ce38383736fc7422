/*
 * A stand-in for mm_walk: follows the size word that size_word.c has learned, if it leads through
 * every live payload to the end of the heap. No verdict or score rests on it.
 */
#ifndef DRIVER_LEARNED_WALK_H
#define DRIVER_LEARNED_WALK_H

#include "checker.h"
#include "mm.h"
#include "size_word.h"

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

#endif
