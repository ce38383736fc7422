#include "ledger.h"

#include <math.h>

#include "weights.h"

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

double charged(const Ledger *ledger)
{
    double sum = 0;
    for (Kind kind = 0; kind < KINDS; kind++)
        sum += ledger->bytes[kind];
    return sum;
}

bool is_better(const Moment *kept, double weight)
{
    return weight > 0 && weight >= BETTER_EXAMPLE * kept->weight;
}

static void offer_moment(Moment *kept, Moment offered, double weight)
{
    if (is_better(kept, weight)) {
        *kept = offered;
        kept->weight = weight;
    }
}

void offer_example(Examples *examples, Moment offered, double weight)
{
    offer_moment(&examples->costliest, offered, weight);
    offer_moment(&examples->early, offered, fmin(weight, EARLY_EXAMPLE_BYTES));
}

void lower_to(Ledger *ledger, double surplus)
{
    double sum = charged(ledger);
    for (Kind kind = 0; kind < KINDS && sum > surplus && sum > 0; kind++)
        ledger->bytes[kind] *= surplus > 0 ? surplus / sum : 0;
}

static void charge(Ledger *ledger, Kind kind, double bytes)
{
    if (bytes > 0) {
        ledger->bytes[kind] += bytes;
        ledger->latest = kind;
    }
}

static void charge_with_example(Ledger *ledger, Kind kind, double bytes, Moment moment)
{
    charge(ledger, kind, bytes);
    offer_example(&ledger->examples[kind], moment, bytes);
}

static void charge_losses(Ledger *ledger, const Growth *growth, double due)
{
    const Survey *survey = &growth->survey;
    double newly_lost = (double)survey->lost_bytes - ledger->bytes[LOST_BLOCK];

    /* `count` says whether the request is the one that gave the block up, or just a later one. */
    Moment loss = {.one = survey->lost.extent, .bytes = survey->lost_bytes};
    loss.count = survey->lost.given_up_by != NO_OP;
    loss.op = loss.count ? survey->lost.given_up_by : growth->moment.op;
    charge_with_example(ledger, LOST_BLOCK, fmin(due, newly_lost), loss);
}

/* Gives each kind of move as large a part of the surplus as it has of the holes. */
static void charge_moves(Ledger *ledger, const Growth *growth, double surplus)
{
    double holes = (double)(growth->survey.bytes + growth->survey.lost_bytes + growth->left.size);
    for (Kind kind = MOVING_REALLOC; kind <= BLOCKED_REALLOC && holes > 0; kind++) {
        size_t made = growth->vacated[kind] + (kind == growth->move ? growth->left.size : 0);
        double owed = surplus * (double)made / holes - ledger->bytes[kind];
        charge(ledger, kind, fmin(owed, surplus - charged(ledger)));
    }
}

/* Without headers, a hole may be many free slots of other sizes, so nothing is said to fit. */
static Kind find_cause(const Survey *survey, bool has_headers, Moment *moment)
{
    if (has_headers && survey->largest.size >= moment->needed) {
        moment->one = survey->largest;
        return MISSED_FIT;
    }
    if (has_headers && survey->run_bytes >= moment->needed) {
        moment->one = survey->run[0];
        moment->other = survey->run[1];
        moment->count = survey->run_count;
        moment->bytes = survey->run_bytes;
        return UNMERGED_NEIGHBOURS;
    }
    moment->one = survey->largest;
    moment->count = survey->count;
    moment->bytes = survey->bytes;
    return PINNED_HOLES;
}

void charge_growth(Ledger *ledger, const Growth *growth, double surplus, bool has_headers)
{
    charge_losses(ledger, growth, surplus - charged(ledger));
    if (growth->move == MOVING_REALLOC) { /* the heap need not have grown for a copy at all */
        charge(ledger, MOVING_REALLOC, surplus - charged(ledger));
        return;
    }
    Moment moment = growth->moment;
    Kind cause = find_cause(&growth->survey, has_headers, &moment);
    if (cause == PINNED_HOLES)
        charge_moves(ledger, growth, surplus);
    charge_with_example(ledger, cause, floor(surplus - charged(ledger)), moment);
}

static void print_extent(FILE *out, const char *name, Extent extent)
{
    fprintf(out, ", \"%s\": [%zu, %zu]", name, extent.offset, extent.size);
}

static void print_moment(FILE *out, const Player *player, const Moment *moment)
{
    fputc('{', out);
    print_request(out, player, moment->op);
    print_extent(out, "one", moment->one);
    print_extent(out, "other", moment->other);
    print_extent(out, "obstacle", moment->obstacle);
    fprintf(out, ", \"needed\": %zu, \"grown\": %zu, \"count\": %zu, \"bytes\": %zu}",
            moment->needed, moment->grown, moment->count, moment->bytes);
}

void print_examples(FILE *out, const Player *player, const Examples *examples)
{
    fputc('[', out);
    if (examples->costliest.weight > 0)
        print_moment(out, player, &examples->costliest);
    if (examples->early.op != examples->costliest.op) {
        fputs(", ", out);
        print_moment(out, player, &examples->early);
    }
    fputc(']', out);
}

void print_ledger(FILE *out, const Player *player, const Ledger *ledger)
{
    for (Kind kind = 0; kind < KINDS; kind++) {
        fprintf(out, "%s\"%s\": [%.3f, ", kind == 0 ? "{" : ", ", kind_names[kind],
                ledger->bytes[kind]);
        print_examples(out, player, &ledger->examples[kind]);
        fputc(']', out);
    }
    fputc('}', out);
}
