/*
 * space TRACE THINNING PATIENCE
 *
 * Replays a trace at full speed, and accounts for every byte of the heap in a line of JSON:
 *
 *   | peak payload | alignment | overhead, unsplit blocks | the surplus (ledger.h)          |
 *   |<------- the most that live blocks ever took ------->|
 *
 * If blocks turn out to be lost, it replays the trace knowing which, and writes a better line.
 */
#include <setjmp.h>
#include <stdlib.h>

#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/checking/live_ranges.h"
#include "growth.h"
#include "ledger.h"
#include "memlib.h"
#include "memlib/control.h"

/* The holes are surveyed when the surplus has risen by one part in this many of the heap. */
enum { RESOLUTION = 128 };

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
    Growth growth; /* of the request in progress */
    size_t heap_before;
    bool surveyed;
    Moment last_growth;
    size_t overhead_by_size[SIZES_APART]; /* the example is of the size that wastes most */
    size_t copied, copied_needlessly;
    Moment needless_copy;
} Account;

static Player player;
static const Sizes *sizes;
static Holes holes, lost;
static Account account;
static enum { IGNORE, SURVEY, REFUSE } on_growth;
static jmp_buf refusal;

static size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static size_t heap_now(void)
{
    return mem_heapsize() + mem_stats()->mapped;
}

static bool has_headers(void)
{
    return sizes->field.back != 0;
}

/* ---- When the heap grows ---- */

/* The least heap that would have served the request, given that it had to grow. */
static size_t heap_required(size_t heap)
{
    size_t needed = account.growth.moment.needed;
    size_t top = account.growth.survey.top.size;
    return smaller(heap, account.heap_before + needed - (top < needed ? top : 0));
}

void before_growth(size_t increment, const void *caller)
{
    (void)caller;
    if (on_growth == REFUSE)
        longjmp(refusal, 1);
    size_t heap = heap_now() + increment;
    if (on_growth == IGNORE || account.surveyed || heap <= mem_stats()->peak)
        return;

    size_t taken = account.live.taken - account.growth.old.size + account.growth.moment.needed;
    double surplus = (double)heap_required(heap) - (double)larger(account.peak.taken, taken);
    double so_far = charged(&account.ledger);
    if (surplus - so_far > (so_far > 0 ? (double)heap / RESOLUTION : 0)) {
        find_holes(&holes, sizes, account.blocks, player.trace.slot_count);
        account.growth.survey = survey_holes(&holes, &lost, sizes);
        account.growth.room = with_neighbours(&holes, account.growth.old).size;
        account.surveyed = true;
    }
}

static void after_growth(void)
{
    Growth *growth = &account.growth;
    size_t heap = mem_stats()->peak;
    double surplus = (double)heap_required(heap) - (double)account.peak.taken;
    growth->moment.grown = heap - account.heap_before;
    lower_to(&account.ledger, surplus);
    if (account.surveyed)
        charge_growth(&account.ledger, growth, surplus, has_headers());

    account.last_growth = growth->moment;
    account.last_growth.one = growth->survey.top;
    account.last_growth.bytes = heap - heap_required(heap);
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
    size_t size = size_at(sizes, offset_of(held.payload));
    return (Extent){offset_of(held.payload), size >= held.asked ? size : sizes->needed[op]};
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

    Moment moment = {.op = op, .needed = needed, .one = block, .bytes = held.asked};
    Moment *moments = account.ledger.moments;
    offer_moment(&moments[UNSPLIT_BLOCK], moment, block.size - needed);
    size_t *overhead = &account.overhead_by_size[needed % SIZES_APART];
    if (needed > aligned(held.asked))
        offer_moment(&moments[OVERHEAD], moment, *overhead += needed - aligned(held.asked));
}

static void note_move(Held old, Held held)
{
    Growth *growth = &account.growth;
    size_t copied = smaller(old.asked, held.asked);
    size_t reach = smaller(growth->moment.needed, mem_span() - growth->old.offset);
    bool below_break = growth->old.offset < mem_heapsize();
    growth->could_stay = has_headers() && below_break &&
                         !ranges_overlap(&account.payloads, growth->old.offset, reach);
    account.copied += copied;
    if (growth->could_stay) {
        Moment moment = {.op = growth->moment.op, .one = growth->old, .other = growth->block};
        account.copied_needlessly += copied;
        offer_moment(&account.needless_copy, moment, copied);
    }
}

static void account_for(size_t op)
{
    size_t slot = player.trace.requests[op].slot;
    size_t peak_before = mem_stats()->peak;
    bool frees = player.trace.requests[op].kind == REQUEST_FREE;
    account.growth = (Growth){.moment = {.op = op, .needed = frees ? 0 : sizes->needed[op]},
                              .old = account.blocks[slot]};
    account.heap_before = heap_now();
    account.surveyed = false;

    Held old = player_serve(&player, op);
    Held held = player.held[slot];
    if (old.asked > 0)
        take_out(op, old);
    if (held.asked > 0) {
        account.growth.block = block_of(op, held);
        if (old.asked > 0 && old.payload != held.payload)
            note_move(old, held);
        put_in(op, held, account.growth.block);
    }
    if (mem_stats()->peak > peak_before)
        after_growth();
}

/* ---- The whole trace ---- */

static void replay(void)
{
    size_t slots = player.trace.slot_count + 1;
    account = (Account){.blocks = must_have(calloc(slots, sizeof(Extent))),
                        .needed = must_have(calloc(slots, sizeof(size_t))),
                        .ledger.latest = LARGE_GROWTH};
    on_growth = IGNORE;
    player_start(&player);
    if (!ranges_init(&account.payloads, mem_span()))
        must_have(NULL);
    account.last_growth = (Moment){.op = NO_OP, .grown = heap_now(), .bytes = heap_now()};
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
}

/* Shares out what no growth was charged for, so that the ledger adds up to the whole heap. */
static void close_ledger(void)
{
    Ledger *ledger = &account.ledger;
    size_t taken = smaller(account.peak.taken, mem_stats()->peak);
    double surplus = (double)(mem_stats()->peak - taken);
    lower_to(ledger, surplus);
    double rest = surplus - charged(ledger);
    double unused = (double)account.last_growth.bytes;
    unused = unused < rest ? unused : rest;
    ledger->bytes[LARGE_GROWTH] += unused;
    ledger->bytes[ledger->latest] += rest - unused;
    account.last_growth.bytes = (size_t)ledger->bytes[LARGE_GROWTH];
    offer_moment(&ledger->moments[LARGE_GROWTH], account.last_growth, account.last_growth.bytes);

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
    fprintf(out, "{\"weight\": %d, \"requests\": %zu, \"header\": %u, ", player.trace.weight,
            player.kept, sizes->field.back);
    fprintf(out, "\"heap\": %zu, \"payload\": %zu, \"aligned\": %zu, ", mem_stats()->peak,
            account.peak.asked, account.peak.aligned);
    fprintf(out, "\"copied\": %zu, \"copied_needlessly\": %zu, \"needless_copy\": ", account.copied,
            account.copied_needlessly);
    print_moment(out, &player, &account.needless_copy);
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

int main(int argc, char **argv)
{
    if (argc != 4)
        return EXIT_BAD_CALL;
    FILE *out = player_open(&player, argv[1]);
    player_thin(&player, larger(1, strtoul(argv[2], NULL, 10)));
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
