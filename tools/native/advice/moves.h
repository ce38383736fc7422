/*
 * The blocks that realloc moved: whether each had to go, and the holes that they left.
 *
 * A move is a MOVING_REALLOC if the block had room where it was. So is every later move of that
 * block, as it would not be where it is but for the first. Any other is a BLOCKED_REALLOC,
 * even with a hole below the block: sliding down into one as often costs heap as saves it.
 */
#ifndef ADVICE_MOVES_H
#define ADVICE_MOVES_H

#include "driver/checking/live_ranges.h"
#include "ledger.h"

/* A realloc that has just moved its block. */
typedef struct {
    Moment moment; /* `one` is where the block was, and `other` where it is */
    size_t slot;
    size_t copied;
    size_t heap_before; /* the break */
} Move;

/*
 * The parts of the heap that moves left behind, and that no block has had since. The holes there
 * were made by realloc, whichever request later finds them too small.
 */
typedef struct {
    Extent *at; /* by offset */
    size_t count, capacity;
    size_t bytes;
} Vacated;

typedef struct {
    size_t count, copied;
    Examples examples; /* of the time that they take */
    Vacated vacated;
} MovesOfKind;

typedef struct {
    MovesOfKind needless, blocked;
    size_t with_room; /* of the needless, those that had room themselves */
    bool *displaced;  /* for each slot: its block has made a move that it need not have */

    const LiveRanges *payloads; /* these three are of the live blocks, without the one that moves */
    const Extent *blocks;
    size_t slots;
    bool has_headers;
} Moves;

/* Returns the move's kind, and offers it to the ledger as an example. */
Kind note_move(Moves *moves, Move move, Ledger *ledger);

/* A request has got this block. */
void note_use(Moves *moves, Extent block);

/* Writes the members of a JSON object. */
void print_moves(FILE *out, const Player *player, const Moves *moves);

#endif
