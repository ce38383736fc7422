/*
 * Who is to blame for the heap that live blocks do not need.
 *
 * The "surplus" is the heap's size less the most that live blocks have ever taken. It can rise only
 * when the heap grows, and each rise is charged to whatever kept the holes from serving that
 * request. When the surplus falls, all the charges fall in proportion.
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
    PINNED_HOLES,
    KINDS,
} Kind;

/* An example of one kind. tools/malloclab/explain/advice/wording.py puts it into words. */
typedef struct {
    size_t op;
    size_t needed; /* the block that the request needed */
    size_t grown;  /* how much the heap grew */
    Extent one, other;
    size_t count, bytes;
    size_t weight; /* how good an example it is; 0 if there is none yet */
} Moment;

typedef struct {
    double bytes[KINDS];
    Moment moments[KINDS];
    Kind latest;
} Ledger;

/* A request for which the heap grew. */
typedef struct {
    Moment moment;
    Survey survey;     /* just before it grew */
    Extent old, block; /* where a realloc's block was, and where the request's is now */
    bool could_stay;   /* it is a realloc that moved, though it had room where it was */
    size_t room;       /* `old` and the holes on both sides of it */
} Growth;

double charged(const Ledger *ledger);

/* Keeps the earlier example unless the new one is much better: early ones are easier to follow. */
void offer_moment(Moment *kept, Moment offered, size_t weight);

void lower_to(Ledger *ledger, double surplus);

/* Charges whatever `surplus` is above the charges so far. */
void charge_growth(Ledger *ledger, const Growth *growth, double surplus, bool has_headers);

void print_moment(FILE *out, const Player *player, const Moment *moment);
void print_ledger(FILE *out, const Player *player, const Ledger *ledger);

#endif
