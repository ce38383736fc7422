#include "ledger.h"

/* A charge of this much makes as good an example as any later one. */
enum { TELLING_BYTES = 4096 };

static const char *const kind_names[KINDS] = {
    [UNMERGED_NEIGHBOURS] = "unmerged_neighbours",
    [MISSED_FIT] = "missed_fit",
    [LOST_BLOCK] = "lost_block",
    [UNSPLIT_BLOCK] = "unsplit_block",
    [LARGE_GROWTH] = "large_growth",
    [OVERHEAD] = "overhead",
    [MOVING_REALLOC] = "moving_realloc",
    [PINNED_HOLES] = "pinned_holes",
};

double charged(const Ledger *ledger)
{
    double sum = 0;
    for (Kind kind = 0; kind < KINDS; kind++)
        sum += ledger->bytes[kind];
    return sum;
}

void offer_moment(Moment *kept, Moment offered, size_t weight)
{
    if (weight > 0 && weight / 2 >= kept->weight) {
        *kept = offered;
        kept->weight = weight;
    }
}

void lower_to(Ledger *ledger, double surplus)
{
    double sum = charged(ledger);
    for (Kind kind = 0; kind < KINDS && sum > surplus && sum > 0; kind++)
        ledger->bytes[kind] *= surplus > 0 ? surplus / sum : 0;
}

static void charge(Ledger *ledger, Kind kind, double bytes, Moment moment)
{
    if (bytes <= 0)
        return;
    ledger->bytes[kind] += bytes;
    ledger->latest = kind;
    offer_moment(&ledger->moments[kind], moment,
                 bytes < TELLING_BYTES ? (size_t)bytes + 1 : TELLING_BYTES);
}

/* Without headers, a hole may be many free slots of other sizes, so nothing is said to fit. */
static Kind find_cause(const Growth *growth, bool has_headers, Moment *moment)
{
    const Survey *survey = &growth->survey;
    bool moved = growth->old.size > 0 && growth->old.offset != growth->block.offset;
    if (growth->could_stay || (has_headers && moved && growth->room >= moment->needed)) {
        moment->bytes = growth->could_stay ? 0 : growth->room;
        moment->one = growth->old;
        moment->other = growth->block;
        return MOVING_REALLOC;
    }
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
    moment->other = growth->old;
    moment->count = survey->count;
    moment->bytes = survey->bytes;
    return PINNED_HOLES;
}

void charge_growth(Ledger *ledger, const Growth *growth, double surplus, bool has_headers)
{
    const Survey *survey = &growth->survey;
    Moment moment = growth->moment;
    double due = surplus - charged(ledger);
    double newly_lost = (double)survey->lost_bytes - ledger->bytes[LOST_BLOCK];

    /* `count` says whether the request is the one that gave the block up, or just a later one. */
    Moment loss = {.one = survey->lost.extent, .bytes = survey->lost_bytes};
    loss.count = survey->lost.given_up_by != NO_OP;
    loss.op = loss.count ? survey->lost.given_up_by : moment.op;
    charge(ledger, LOST_BLOCK, due < newly_lost ? due : newly_lost, loss);

    Kind cause = find_cause(growth, has_headers, &moment);
    if (due > newly_lost)
        charge(ledger, cause, surplus - charged(ledger), moment);
}

void print_moment(FILE *out, const Player *player, const Moment *moment)
{
    if (moment->weight == 0) {
        fputs("null", out);
        return;
    }
    fputc('{', out);
    print_request(out, player, moment->op);
    fprintf(out,
            ", \"needed\": %zu, \"grown\": %zu, \"one\": [%zu, %zu], \"other\": [%zu, %zu], "
            "\"count\": %zu, \"bytes\": %zu}",
            moment->needed, moment->grown, moment->one.offset, moment->one.size,
            moment->other.offset, moment->other.size, moment->count, moment->bytes);
}

void print_ledger(FILE *out, const Player *player, const Ledger *ledger)
{
    for (Kind kind = 0; kind < KINDS; kind++) {
        fprintf(out, "%s\"%s\": [%.3f, ", kind == 0 ? "{" : ", ", kind_names[kind],
                ledger->bytes[kind]);
        print_moment(out, player, &ledger->moments[kind]);
        fputc(']', out);
    }
    fputc('}', out);
}
