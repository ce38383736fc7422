/*
 * Finds the cause of each byte of heap that live blocks do not need.
 *
 * The "surplus" is the heap's size less the most that live blocks have ever taken. It can rise only
 * when the heap grows, and each rise is charged to whatever kept the holes from serving that
 * request. If they were all too small, it is charged to what made them. When the surplus falls,
 * all the charges fall in proportion.
 */
#include <math.h>
#include <search.h>

#include "space.h"

static const char *const kind_names[KINDS] = {
    [UNMERGED_NEIGHBOURS] = "unmerged_neighbours",
    [MISSED_FIT] = "missed_fit",
    [LOST_BLOCK] = "lost_block",
    [UNSPLIT_BLOCK] = "unsplit_block",
    [LARGE_GROWTH] = "large_growth",
    [OVERHEAD] = "overhead",
    [MOVING_REALLOC] = "moving_realloc",
    [BLOCKED_REALLOC] = "blocked_realloc",
    [PINNED_HOLES] = "pinned_holes",
};

Ledger ledger;

void offer_example(Kind kind, Moment moment, double cost)
{
    if (cost <= 0 || cost < BETTER_EXAMPLE * ledger.best_example[kind])
        return;
    fprintf(player.out, "%s{\"kind\": \"%s\", \"cost\": %.0f, \"needed\": %zu, \"grown\": %zu, ",
            ledger.has_examples ? ", " : "", kind_names[kind], cost, moment.needed, moment.grown);
    fprintf(player.out, "\"one\": [%zu, %zu], \"other\": [%zu, %zu], \"obstacle\": [%zu, %zu], ",
            moment.one.offset, moment.one.size, moment.other.offset, moment.other.size,
            moment.obstacle.offset, moment.obstacle.size);
    fprintf(player.out, "\"count\": %zu, \"bytes\": %zu, \"given_up\": %d, \"was_last\": %d, ",
            moment.count, moment.bytes, moment.given_up, moment.was_last);
    print_request(moment.op);
    ledger.best_example[kind] = cost;
    ledger.has_examples = true;
}

void print_by_kind(const char *name, const double *bytes)
{
    fprintf(player.out, ", \"%s\": {", name);
    for (Kind kind = 0; kind < KINDS; kind++)
        fprintf(player.out, "%s\"%s\": %.3f", kind == 0 ? "" : ", ", kind_names[kind], bytes[kind]);
    fputc('}', player.out);
}

/* ---- Charges ---- */

double charged(void)
{
    double sum = 0;
    for (Kind kind = 0; kind < KINDS; kind++)
        sum += ledger.bytes[kind];
    return sum;
}

void lower_to(double surplus)
{
    double sum = charged();
    for (Kind kind = 0; kind < KINDS && sum > surplus && sum > 0; kind++)
        ledger.bytes[kind] *= surplus > 0 ? surplus / sum : 0;
}

/* Returns the bytes. */
static double charge(Kind kind, double bytes)
{
    if (bytes > 0) {
        ledger.bytes[kind] += bytes;
        ledger.latest = kind;
    }
    return bytes;
}

/* Gives each kind of move as large a part of the surplus as it has of the holes. */
static void charge_moves(double holes, double surplus)
{
    for (Kind kind = MOVING_REALLOC; kind <= BLOCKED_REALLOC && holes > 0; kind++) {
        double owed = surplus * (double)ledger.vacated[kind] / holes - ledger.bytes[kind];
        charge(kind, fmin(owed, surplus - charged()));
    }
}

void charge_growth(const Growth *growth, double surplus)
{
    const HoleSurvey *survey = &growth->survey;
    Moment lost = survey->lost;
    lost.given_up = lost.op != NO_OP;
    lost.op = lost.given_up ? lost.op : growth->moment.op;
    double newly_lost = (double)lost.bytes - ledger.bytes[LOST_BLOCK];
    offer_example(LOST_BLOCK, lost, charge(LOST_BLOCK, fmin(surplus - charged(), newly_lost)));
    if (growth->is_needless_move) { /* the heap need not have grown for a copy at all */
        charge(MOVING_REALLOC, surplus - charged());
        return;
    }

    /* Without headers, a hole may be many free slots of other sizes, so nothing is said to fit. */
    size_t needed = growth->moment.needed;
    Kind cause = PINNED_HOLES;
    if (sizes->word.lead != 0 && survey->usable.one.size >= needed)
        cause = MISSED_FIT;
    else if (sizes->word.lead != 0 && survey->run.bytes >= needed)
        cause = UNMERGED_NEIGHBOURS;
    else
        charge_moves((double)(survey->usable.bytes + lost.bytes + growth->left), surplus);
    Moment moment = cause == UNMERGED_NEIGHBOURS ? survey->run : survey->usable;
    moment.op = growth->moment.op;
    moment.needed = needed;
    moment.grown = growth->moment.grown;
    offer_example(cause, moment, charge(cause, floor(surplus - charged())));
}

/* ---- The holes that realloc made, whichever request later finds them too small ---- */

typedef struct {
    Extent extent;
    Kind move;
} Vacated;

static void *vacated; /* a tree for tsearch */

void vacate(Kind move, size_t from, size_t to)
{
    if (from >= to)
        return;
    Vacated *part = must_have(malloc(sizeof *part));
    *part = (Vacated){{from, to - from}, move};
    must_have(tsearch(part, &vacated, compare_extents));
    ledger.vacated[move] += to - from;
}

void occupy(Extent block)
{
    for (Vacated **found; (found = tfind(&block, &vacated, compare_extents)) != NULL;) {
        Vacated *part = *found;
        tdelete(part, &vacated, compare_extents);
        ledger.vacated[part->move] -= part->extent.size;
        vacate(part->move, part->extent.offset, block.offset);
        vacate(part->move, end_of(block), end_of(part->extent));
        free(part);
    }
}
