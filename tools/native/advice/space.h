/*
 * What the parts of the program `space` share; space.c says what it does. A block is named by its
 * payload's offset in the heap. Its size is the distance to the next payload, so that includes the
 * tags, whatever they look like.
 */
#ifndef ADVICE_SPACE_H
#define ADVICE_SPACE_H

#include "driver/checking/live_ranges.h"
#include "driver/checking/size_word.h"
#include "playing.h"

/* Less than this between blocks, with no size in it, is a fence that the allocator put there. */
enum { FENCE_MAX = 64 };

typedef LivePayload Extent; /* an offset and a size */

/* An example of one kind of waste. tools/malloclab/advice/wording.py puts it into words. */
typedef struct {
    size_t op;
    size_t needed; /* the block that the request needed */
    size_t grown;  /* how much the heap grew */
    Extent one, other;
    Extent obstacle; /* the live block that kept `one` from growing */
    size_t count, bytes;
    bool given_up; /* a lost block: this request ended its life, and is not just a later one */
    bool was_last; /* a move: the heap could have grown under the block */
} Moment;

static inline size_t end_of(Extent extent)
{
    return extent.offset + extent.size;
}

static inline size_t offset_of(const void *payload)
{
    return (uintptr_t)payload - (uintptr_t)mem_heap_lo();
}

static inline size_t aligned(size_t size)
{
    return (size + allocator.alignment - 1) & ~(allocator.alignment - 1);
}

/* ---- sizes.c ---- */

typedef struct {
    SizeWord word;     /* its `lead` is 0 if blocks have no such word, as with slabs */
    size_t least_tags; /* the least by which a block exceeds its request */
    size_t first;      /* the lowest payload; below it is the allocator's own */
    size_t cut[];      /* for each size that was tried: the block that it got */
} Sizes;

extern Sizes *sizes;

void learn_sizes(void);

/* The block that a request gets when it is cut to measure. */
size_t block_needed(size_t asked);

/* ---- holes.c ---- */

/* What the holes could do for one request. Each Moment lacks only what that request adds. */
typedef struct {
    Moment usable; /* all that are not lost, with the largest as `one` */
    Moment run;    /* the adjacent blocks that are largest together, with the first two */
    Moment lost;   /* with the largest */
    Extent top;    /* those that reach the break */
} HoleSurvey;

extern LiveRanges live_blocks;

/* The first at or above `offset`. If there is none, an empty one above the whole heap. */
Extent live_block_from(size_t offset);

/* For sorting and searching, on structs that start with an Extent. Those that overlap are equal. */
int compare_extents(const void *one, const void *other);

HoleSurvey survey_holes(void);

/* When no block is live: asks for each hole back, in `calls` of malloc. True if one never comes. */
bool find_lost_blocks(size_t calls);

void note_given_up(Extent block, size_t op);

/* ---- ledger.c ---- */

typedef enum {
    UNMERGED_NEIGHBOURS,
    MISSED_FIT,
    LOST_BLOCK,
    UNSPLIT_BLOCK,
    LARGE_GROWTH,
    OVERHEAD,
    MOVING_REALLOC,
    BLOCKED_REALLOC,
    PINNED_HOLES,
    KINDS,
} Kind;

typedef struct {
    double bytes[KINDS];        /* of the heap */
    size_t vacated[KINDS];      /* bytes that such moves left behind, and no block has had since */
    double copied[KINDS];       /* by such moves */
    double best_example[KINDS]; /* what it cost */
    bool has_examples;
    Kind latest; /* to be charged */
} Ledger;

typedef struct {
    Moment moment;
    HoleSurvey survey; /* just before the heap grew */
    size_t left;       /* the size of the place that a moving block has left since */
    bool is_needless_move;
} Growth;

extern Ledger ledger;

double charged(void);
void lower_to(double surplus);

/* Charges whatever `surplus` is above the charges so far, to a request for which the heap grew. */
void charge_growth(const Growth *growth, double surplus);

/* Prints it as an item of a JSON list, if it costs much more than the last of its kind. */
void offer_example(Kind kind, Moment moment, double cost);

void print_by_kind(const char *name, const double *bytes); /* as one more member of an object */

/* Keep the ledger's `vacated`. */
void vacate(Kind move, size_t from, size_t to);
void occupy(Extent block);

#endif
