/*
 * space TRACE THINNING [PATIENCE]
 *
 * Replays a trace at full speed, and accounts for every byte of the heap in a line of JSON:
 *
 *   | peak payload | alignment | overhead, unsplit blocks | the surplus (ledger.h)          |
 *   |<------- the most that live blocks ever took ------->|
 *
 * If blocks turn out to be lost, it replays the trace knowing which, and writes a better line.
 * Without PATIENCE, it only says which requests the thinning keeps.
 */
#include <math.h>
#include <setjmp.h>
#include <stdlib.h>

#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/checking/live_ranges.h"
#include "ledger.h"
#include "memlib.h"
#include "memlib/control.h"
#include "moves.h"
#include "weights.h"

/* A prime, so that block sizes spread over a table of this length. */
enum { SIZES_APART = 4093 };

/* Sums over the live blocks. Each is at least the one before. */
typedef struct {
    size_t asked, aligned, needed, taken;
} Totals;

typedef struct {
    Extent *blocks; /* for each slot */
    size_t *needed;
    LiveRanges payloads;
    Totals live, peak;
    Totals fullest; /* when `taken` was at its peak */
    Ledger ledger;
    Moves moves;

    Growth growth; /* these are of the request in progress */
    Extent old;    /* its block before */
    size_t heap_before;
    bool surveyed;

    Growth last_growth;
    Moment
        overhead_by_size[SIZES_APART]; /* the example is the first of the size that wastes most */
} Account;

static Player player;
static const Sizes *sizes;
static Holes holes, lost;
static Account account;
static enum { IGNORE, SURVEY, REFUSE } on_growth;
static jmp_buf refusal;

static size_t heap_now(void)
{
    return mem_heapsize() + mem_stats()->mapped;
}

static bool has_headers(void)
{
    return sizes->word.lead != 0;
}

/* ---- When the heap grows ---- */

/* The least heap that would have served the request, given that it had to grow. */
static size_t heap_required(size_t heap)
{
    size_t needed = account.growth.moment.needed;
    size_t top = account.growth.survey.top.size;
    return smaller(heap, account.heap_before + needed - (top < needed ? top : 0));
}

void before_growth(size_t increment)
{
    if (on_growth == REFUSE)
        longjmp(refusal, 1);
    size_t heap = heap_now() + increment;
    if (on_growth == IGNORE || account.surveyed || heap <= mem_stats()->peak)
        return;

    size_t taken = account.live.taken - account.old.size + account.growth.moment.needed;
    double surplus = (double)heap_required(heap) - (double)larger(account.peak.taken, taken);
    double so_far = charged(&account.ledger);
    if (surplus - so_far > (so_far > 0 ? (double)heap / RESOLUTION : 0)) {
        find_holes(&holes, sizes, account.blocks, player.trace.slot_count);
        account.growth.survey = survey_holes(&holes, &lost, sizes);
        account.growth.vacated[MOVING_REALLOC] = account.moves.needless.vacated.bytes;
        account.growth.vacated[BLOCKED_REALLOC] = account.moves.blocked.vacated.bytes;
        account.surveyed = true;
    }
}

static void after_growth(void)
{
    Growth *growth = &account.growth;
    size_t heap = mem_stats()->peak;
    double surplus = (double)heap_required(heap) - (double)account.peak.taken;
    lower_to(&account.ledger, surplus);
    if (account.surveyed)
        charge_growth(&account.ledger, growth, surplus, has_headers());

    account.last_growth = *growth;
    account.last_growth.moment.one = growth->survey.top;
    account.last_growth.moment.bytes = heap - heap_required(heap);
}

/* ---- One request ---- */

static void take_out(size_t op, Held old)
{
    size_t slot = player.trace.requests[op].slot;
    Hole *gone = hole_at(&lost, account.blocks[slot].offset);
    if (gone != NULL && gone->extent.size == account.blocks[slot].size)
        gone->given_up_by = op;
    ranges_remove(&account.payloads, offset_of(old.payload), old.asked);
    account.live.asked -= old.asked;
    account.live.aligned -= aligned(old.asked);
    account.live.needed -= account.needed[slot];
    account.live.taken -= account.blocks[slot].size;
    account.blocks[slot] = (Extent){0};
}

static Extent block_of(size_t op, Held held)
{
    size_t size = stride_at(&sizes->word, offset_of(held.payload));
    return (Extent){offset_of(held.payload), size >= held.asked ? size : sizes->needed[op]};
}

static void note_waste_inside(Moment moment)
{
    Examples *examples = account.ledger.examples;
    offer_example(&examples[UNSPLIT_BLOCK], moment, (double)(moment.one.size - moment.needed));
    if (moment.needed > aligned(moment.bytes)) {
        Moment *first = &account.overhead_by_size[moment.needed % SIZES_APART];
        if (first->weight == 0)
            *first = moment;
        first->weight += (double)(moment.needed - aligned(moment.bytes));
        offer_example(&examples[OVERHEAD], *first, first->weight);
    }
}

static void put_in(size_t op, Held held, Extent block)
{
    size_t slot = player.trace.requests[op].slot;
    size_t needed = smaller(sizes->needed[op], block.size);
    Totals *live = &account.live;
    Totals *peak = &account.peak;
    ranges_add(&account.payloads, block.offset, held.asked);
    account.blocks[slot] = block;
    account.needed[slot] = needed;
    peak->asked = larger(peak->asked, live->asked += held.asked);
    peak->aligned = larger(peak->aligned, live->aligned += aligned(held.asked));
    live->needed += needed;
    if ((live->taken += block.size) > peak->taken) {
        peak->taken = live->taken;
        account.fullest = *live;
    }
    note_use(&account.moves, block);
    note_waste_inside((Moment){.op = op, .needed = needed, .one = block, .bytes = held.asked});
}

static void account_for_move(size_t slot, Extent block, size_t copied)
{
    Move move = {account.growth.moment, slot, copied, account.heap_before};
    move.moment.one = account.growth.left = account.old;
    move.moment.other = block;
    account.growth.move = note_move(&account.moves, move, &account.ledger);
}

static void account_for(size_t op)
{
    const Request *request = &player.trace.requests[op];
    size_t slot = request->slot;
    size_t peak_before = mem_stats()->peak;
    size_t needed = request->kind == REQUEST_FREE ? 0 : sizes->needed[op];
    account.growth = (Growth){.moment = {.op = op, .needed = needed}, .move = KINDS};
    account.old = account.blocks[slot];
    account.heap_before = heap_now();
    account.surveyed = false;
    account.moves.displaced[slot] &= !request->fresh;

    Held old = player_serve(&player, op);
    Held held = player.held[slot];
    bool grew = mem_stats()->peak > peak_before;
    account.growth.moment.grown = grew ? mem_stats()->peak - account.heap_before : 0;
    if (old.asked > 0)
        take_out(op, old);
    if (held.asked > 0) {
        Extent block = block_of(op, held);
        if (old.asked > 0 && old.payload != held.payload)
            account_for_move(slot, block, smaller(old.asked, held.asked));
        put_in(op, held, block);
    }
    if (grew)
        after_growth();
    else if (account.live.taken == account.peak.taken) /* the holes are coming into use */
        lower_to(&account.ledger, (double)peak_before - (double)account.peak.taken);
}

/* ---- The whole trace ---- */

static void replay(void)
{
    size_t slots = player.trace.slot_count + 1;
    account = (Account){.blocks = must_have(calloc(slots, sizeof(Extent))),
                        .needed = must_have(calloc(slots, sizeof(size_t))),
                        .ledger.latest = LARGE_GROWTH};
    account.moves = (Moves){.displaced = must_have(calloc(slots, sizeof(bool))),
                            .payloads = &account.payloads,
                            .blocks = account.blocks,
                            .slots = slots,
                            .has_headers = has_headers()};
    on_growth = IGNORE;
    player_start(&player);
    if (!ranges_init(&account.payloads, mem_span()))
        must_have(NULL);
    account.last_growth.moment = (Moment){.op = NO_OP, .grown = heap_now(), .bytes = heap_now()};
    account.live.needed = account.live.taken = smaller(sizes->first, heap_now());

    on_growth = SURVEY;
    for (size_t op = 0; op < player.trace.count; op++) {
        if (!player.left_out[op])
            account_for(op);
    }
    on_growth = IGNORE;
    ranges_free(&account.payloads);
    free(account.blocks);
    free(account.needed);
    free(account.moves.displaced);
    free(account.moves.needless.vacated.at);
    free(account.moves.blocked.vacated.at);
}

/* Shares out what no growth was charged for, so that the ledger adds up to the whole heap. */
static void close_ledger(void)
{
    Ledger *ledger = &account.ledger;
    size_t taken = smaller(account.peak.taken, mem_stats()->peak);
    double surplus = (double)(mem_stats()->peak - taken);
    lower_to(ledger, surplus);
    double rest = surplus - charged(ledger);
    Moment last = account.last_growth.moment;
    double unused = fmin((double)last.bytes, rest);
    bool needless = account.last_growth.move == MOVING_REALLOC;
    ledger->bytes[needless ? MOVING_REALLOC : LARGE_GROWTH] += unused;
    ledger->bytes[ledger->latest] += rest - unused;
    last.bytes = (size_t)ledger->bytes[LARGE_GROWTH];
    if (mem_heapsize() == mem_stats()->peak)
        last.other = (Extent){mem_heapsize() + sizes->word.lead - last.bytes, last.bytes};
    offer_example(&ledger->examples[LARGE_GROWTH], last, (double)last.bytes);

    Totals fullest = account.fullest;
    account.peak.aligned = smaller(account.peak.aligned, taken);
    double inside = (double)(taken - account.peak.aligned);
    double unsplit = (double)(fullest.taken - fullest.needed);
    if (unsplit > 0)
        ledger->bytes[UNSPLIT_BLOCK] = inside * unsplit / (double)(fullest.taken - fullest.aligned);
    ledger->bytes[OVERHEAD] = inside - ledger->bytes[UNSPLIT_BLOCK];
}

static void report(FILE *out)
{
    close_ledger();
    fprintf(out, "{\"weight\": %d, \"requests\": %zu, \"header\": %zu, ", player.trace.weight,
            player.kept, sizes->word.lead);
    fprintf(out, "\"heap\": %zu, \"payload\": %zu, \"aligned\": %zu, ", mem_stats()->peak,
            account.peak.asked, account.peak.aligned);
    print_moves(out, &player, &account.moves);
    fputs(", \"kinds\": ", out);
    print_ledger(out, &player, &account.ledger);
    fputs("}\n", out);
    fflush(out);
}

static void *malloc_without_growth(size_t size)
{
    if (setjmp(refusal) != 0)
        return NULL;
    return allocator.calls.malloc(size);
}

static void find_lost(size_t patience)
{
    for (size_t slot = 0; slot < player.trace.slot_count; slot++) {
        if (player.held[slot].asked > 0)
            allocator.calls.free(player.held[slot].payload);
    }
    find_holes(&lost, sizes, NULL, 0);
    on_growth = REFUSE;
    keep_lost(&lost, sizes, malloc_without_growth, patience);
}

static void print_kept(FILE *out)
{
    const char *comma = "";
    fputs("{\"kept\": [", out);
    for (size_t op = 0; op < player.trace.count; op++) {
        if (!player.left_out[op]) {
            fprintf(out, "%s%zu", comma, op);
            comma = ",";
        }
    }
    fputs("]}\n", out);
}

int main(int argc, char **argv)
{
    if (argc != 3 && argc != 4)
        return EXIT_BAD_CALL;
    FILE *out = player_open(&player, argv[1]);
    player_thin(&player, larger(1, strtoul(argv[2], NULL, 10)));
    if (argc == 3) {
        print_kept(out);
        return EXIT_VALID;
    }
    sizes = learn_sizes(&player.trace);

    replay();
    report(out);
    if (has_headers())
        find_lost(strtoul(argv[3], NULL, 10));
    if (lost.count > 0) {
        replay();
        report(out);
    }
    return EXIT_VALID;
}
