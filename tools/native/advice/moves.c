#include "moves.h"

#include <string.h>

#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"
#include "weights.h"

/* ---- What the moves left behind ---- */

/* The index of the first extent that ends above `offset`. */
static size_t first_above(const Vacated *vacated, size_t offset)
{
    size_t low = 0;
    size_t high = vacated->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (end_of(vacated->at[middle]) <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void insert(Vacated *vacated, size_t index, Extent extent)
{
    if (!array_reserve(&vacated->at, &vacated->capacity, vacated->count, sizeof extent))
        must_have(NULL);
    Extent *at = &vacated->at[index];
    memmove(at + 1, at, (vacated->count++ - index) * sizeof extent);
    *at = extent;
    vacated->bytes += extent.size;
}

static Extent take(Vacated *vacated, size_t index)
{
    Extent *at = &vacated->at[index];
    Extent extent = *at;
    memmove(at, at + 1, (--vacated->count - index) * sizeof extent);
    vacated->bytes -= extent.size;
    return extent;
}

/* `block` was live until now, so it overlaps none of the others. */
static void vacate(Vacated *vacated, Extent block)
{
    insert(vacated, first_above(vacated, block.offset), block);
}

static void occupy(Vacated *vacated, Extent block)
{
    size_t index = first_above(vacated, block.offset);
    while (index < vacated->count && vacated->at[index].offset < end_of(block)) {
        Extent was = take(vacated, index);
        if (was.offset < block.offset)
            insert(vacated, index++, (Extent){was.offset, block.offset - was.offset});
        if (end_of(was) > end_of(block))
            insert(vacated, index++, (Extent){end_of(block), end_of(was) - end_of(block)});
    }
}

/* ---- The moves ---- */

static bool could_stay(const Moves *moves, const Move *move)
{
    size_t offset = move->moment.one.offset;
    size_t reach = smaller(move->moment.needed, mem_span() - offset);
    return moves->has_headers && offset < mem_heapsize() &&
           !ranges_overlap(moves->payloads, offset, reach);
}

static Extent next_live_block(const Moves *moves, Extent block)
{
    Extent next = {0};
    for (const Extent *live = moves->blocks; live < moves->blocks + moves->slots; live++) {
        if (live->size > 0 && live->offset > block.offset &&
            (next.size == 0 || live->offset < next.offset))
            next = *live;
    }
    return next;
}

/* A move for which the heap grew is the more telling about space. */
static void offer(const Moves *moves, const Move *move, Examples *of_time, Examples *of_space)
{
    Moment moment = move->moment;
    double bytes = (double)(moment.one.size + moment.grown);
    if (!is_better(&of_space->costliest, bytes) &&
        !is_better(&of_time->costliest, (double)move->copied))
        return;
    Extent next = next_live_block(moves, moment.one);
    if (next.offset < moment.one.offset + moment.needed)
        moment.obstacle = next;
    offer_example(of_space, moment, bytes);
    offer_example(of_time, moment, (double)move->copied);
}

Kind note_move(Moves *moves, Move move, Ledger *ledger)
{
    Moment *moment = &move.moment;
    bool stays = could_stay(moves, &move);
    bool follows = moves->displaced[move.slot];
    Kind kind = stays || follows ? MOVING_REALLOC : BLOCKED_REALLOC;
    MovesOfKind *alike = kind == MOVING_REALLOC ? &moves->needless : &moves->blocked;

    /* `count` says that the block was the heap's last. */
    moment->count = stays && moment->one.offset + moment->needed > move.heap_before + FENCE_MAX;
    if (stays || !follows)
        offer(moves, &move, &alike->examples, &ledger->examples[kind]);

    moves->displaced[move.slot] |= stays;
    moves->with_room += stays;
    alike->count++;
    alike->copied += move.copied;
    vacate(&alike->vacated, moment->one);
    return kind;
}

void note_use(Moves *moves, Extent block)
{
    occupy(&moves->needless.vacated, block);
    occupy(&moves->blocked.vacated, block);
}

static void print_kind(FILE *out, const Player *player, const char *name, const MovesOfKind *moves)
{
    fprintf(out, "\"%s\": {\"count\": %zu, \"copied\": %zu, \"examples\": ", name, moves->count,
            moves->copied);
    print_examples(out, player, &moves->examples);
    fputs("}, ", out);
}

void print_moves(FILE *out, const Player *player, const Moves *moves)
{
    print_kind(out, player, "moving_realloc", &moves->needless);
    print_kind(out, player, "blocked_realloc", &moves->blocked);
    fprintf(out, "\"moves_with_room\": %zu", moves->with_room);
}
