/*
 * Who is to blame for the heap that live blocks do not need.
 *
 * The "surplus" is the heap's size less the most that live blocks have ever taken. It can rise only
 * when the heap grows, and each rise is charged to whatever kept the holes from serving that
 * request. If they were all too small, it is charged to what made them. When the surplus falls,
 * all the charges fall in proportion.
 */
#ifndef ADVICE_LEDGER_H
#define ADVICE_LEDGER_H

#include "holes.h"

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

/* An example of one kind. tools/malloclab/advice/wording.py puts it into words. */
typedef struct {
    size_t op;
    size_t needed; /* the block that the request needed */
    size_t grown;  /* how much the heap grew */
    Extent one, other;
    Extent obstacle; /* the live block that kept `one` from growing */
    size_t count, bytes;
    double weight; /* how good an example it is; 0 if there is none yet */
} Moment;

typedef struct {
    Moment costliest;
    Moment early; /* for an allocator that is too slow to be followed to the other */
} Examples;

typedef struct {
    double bytes[KINDS];
    Examples examples[KINDS];
    Kind latest;
} Ledger;

/* A request for which the heap grew. */
typedef struct {
    Moment moment;
    Survey survey;         /* just before it grew */
    size_t vacated[KINDS]; /* of the holes' bytes then, those that each kind of move had left */
    Extent left;           /* where the block was, if this is a realloc that moved it */
    Kind move;             /* and then, of which kind the move was */
} Growth;

/* growth.c calls this, and space.c defines it. */
void before_growth(size_t increment);

double charged(const Ledger *ledger);

/* An earlier example is kept unless the new one is much better: early ones are easier to follow. */
bool is_better(const Moment *kept, double weight);
void offer_example(Examples *examples, Moment offered, double weight);

void lower_to(Ledger *ledger, double surplus);

/* Charges whatever `surplus` is above the charges so far. */
void charge_growth(Ledger *ledger, const Growth *growth, double surplus, bool has_headers);

void print_examples(FILE *out, const Player *player, const Examples *examples);
void print_ledger(FILE *out, const Player *player, const Ledger *ledger);

#endif
