/*
 * Takes the place of the tracer's log. It counts the allocator's loads and stores, and finds the
 * loop that each belongs to.
 *
 * A "site" is a place in the code that loads, stores, calls or is branched to. It is in a loop if
 * one call of its function reaches it twice, or if it is reached while a call made from it is still
 * running. What a helper does belongs to the loop that called it.
 */
#ifndef ADVICE_COUNTING_H
#define ADVICE_COUNTING_H

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SITES_MAX = 1 << 14, DEPTH_MAX = 1 << 12 };

/* How often something happens within one call. */
typedef struct {
    uint64_t call, count; /* the latest */
    uint64_t most;
    uint64_t example_call, example_count; /* an early call that has about the most */
    size_t example_op;
} Peak;

typedef struct {
    const void *code;
    uint64_t call;     /* the last call of its function that reached it */
    uint64_t turns;    /* how often a loop came round to it */
    uint64_t accesses; /* that belong to it as a part of a loop */
    uint64_t ordinary; /* in a function that the driver calls: the accesses under it, in no loop */
    uint32_t running;  /* calls made from it that have not returned */
} Site;

typedef struct {
    Site sites[SITES_MAX];
    Peak turns[SITES_MAX], ordinary[SITES_MAX]; /* of each site; a reset leaves them */
    size_t op;                                  /* the request in progress */
    bool takes_examples;
    uint64_t accesses;
    uint64_t limit; /* the access after this many jumps to `over_limit` */
    jmp_buf over_limit;
} Counting;

extern Counting counting;

void counting_reset(uint64_t limit);

#endif
