#include "moves.h"

#include "memlib.h"
#include "memlib/control.h"
#include "weights.h"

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
