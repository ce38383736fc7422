/*
 * space TRACE THINNING CALLS
 *
 * Replays a trace at full speed, and accounts for every byte of the heap in a line of JSON:
 *
 *   | peak payload | alignment | overhead, unsplit blocks | the surplus (ledger.c)          |
 *   |<------- the most that live blocks ever took ------->|
 *
 * It then looks for lost blocks, with so many CALLS of malloc. If it finds any, it replays the
 * trace knowing which they are, and writes a better line.
 */
#include <math.h>
#include <sys/param.h>

#include "space.h"

enum {
    RESOLUTION = 128,   /* a rise of the surplus by this part of the heap has the holes surveyed */
    SIZES_APART = 4093, /* a prime, so that block sizes spread over a table of this length */
};

/* Sums over the live blocks. Each is at least the one before. */
typedef struct {
    size_t asked, aligned, needed, taken;
} Totals;

typedef struct {
    Extent block; /* its size is 0 if the slot is empty */
    size_t asked, needed;
    bool is_displaced; /* it has made a move that it need not have */
} Slot;

static Slot *slots;

static struct {
    Totals live, peak;
    Totals fullest; /* when `taken` was at its peak */
    Growth last_growth;
    Moment first_of_size[SIZES_APART]; /* with a `count` of the blocks of that size */
} account;

/* The request in progress. */
static struct {
    Growth growth;
    Slot old;
    size_t heap_before;
    bool has_survey;
} now;

static size_t heap_now(void)
{
    return mem_heapsize() + mem_stats()->mapped;
}

/* ---- When the heap grows ---- */

/* The least heap that would have served the request, given that it had to grow. */
static size_t heap_required(size_t heap)
{
    size_t needed = now.growth.moment.needed;
    size_t top = now.growth.survey.top.size;
    return least(heap, now.heap_before + needed - (top < needed ? top : 0));
}

static void before_growth(size_t bytes)
{
    size_t heap = heap_now() + bytes;
    if (now.has_survey || heap <= mem_stats()->peak)
        return;
    size_t taken = account.live.taken - now.old.block.size + now.growth.moment.needed;
    double surplus = (double)heap_required(heap) - (double)MAX(account.peak.taken, taken);
    if (surplus - charged() > (charged() > 0 ? (double)heap / RESOLUTION : 0)) {
        now.growth.survey = survey_holes();
        now.has_survey = true;
    }
}

static void after_growth(void)
{
    size_t heap = mem_stats()->peak;
    double surplus = (double)heap_required(heap) - (double)account.peak.taken;
    lower_to(surplus);
    if (now.has_survey)
        charge_growth(&now.growth, surplus);
    account.last_growth = now.growth;
    account.last_growth.moment.one = now.growth.survey.top;
    account.last_growth.moment.bytes = heap - heap_required(heap);
}

/* ---- One request ---- */

static void take_out(Slot *slot)
{
    Totals *live = &account.live;
    ranges_remove(&live_blocks, slot->block.offset, slot->block.size);
    *live = (Totals){live->asked - slot->asked, live->aligned - aligned(slot->asked),
                     live->needed - slot->needed, live->taken - slot->block.size};
    slot->block.size = 0;
}

/* The example of overhead is the first block of the size that wastes most. */
static void note_waste_inside(Moment moment)
{
    offer_example(UNSPLIT_BLOCK, moment, (double)(moment.one.size - moment.needed));
    if (moment.needed > aligned(moment.bytes)) {
        Moment *first = &account.first_of_size[moment.needed % SIZES_APART];
        if (first->count == 0)
            *first = moment;
        first->count++;
        double each = (double)(first->needed - aligned(first->bytes));
        offer_example(OVERHEAD, *first, each * (double)first->count);
    }
}

static void put_in(Slot *slot, size_t op, size_t asked, Extent block)
{
    Totals *live = &account.live;
    Totals *peak = &account.peak;
    *slot = (Slot){block, asked, least(block_needed(asked), block.size), slot->is_displaced};
    ranges_add(&live_blocks, block.offset, block.size);
    *live = (Totals){live->asked + asked, live->aligned + aligned(asked),
                     live->needed + slot->needed, live->taken + block.size};
    peak->asked = MAX(peak->asked, live->asked);
    peak->aligned = MAX(peak->aligned, live->aligned);
    if (live->taken > peak->taken) {
        peak->taken = live->taken;
        account.fullest = *live;
    }
    note_waste_inside((Moment){.op = op, .needed = slot->needed, .one = block, .bytes = asked});
}

/*
 * A move is a MOVING_REALLOC if the block had room where it was. So is every later move of that
 * block, as it would not be where it is but for the first. Any other is a BLOCKED_REALLOC, even
 * with a hole below the block: sliding down into one as often costs heap as saves it.
 */
static void account_for_move(Slot *slot, Extent to, size_t copied)
{
    Extent from = now.old.block;
    Extent next = live_block_from(from.offset);
    Moment moment = now.growth.moment;
    size_t wanted_end = from.offset + moment.needed;
    bool had_room =
        sizes->word.lead != 0 && from.offset < mem_heapsize() && next.offset >= wanted_end;
    Kind kind = had_room || slot->is_displaced ? MOVING_REALLOC : BLOCKED_REALLOC;

    moment.one = from;
    moment.other = to;
    moment.obstacle = next.offset < wanted_end ? next : (Extent){0};
    moment.was_last = had_room && wanted_end > now.heap_before + FENCE_MAX;
    if (had_room || !slot->is_displaced) /* a move for which the heap grew is a better example */
        offer_example(kind, moment, (double)(from.size + moment.grown));

    slot->is_displaced |= had_room;
    ledger.copied[kind] += (double)copied;
    vacate(kind, from.offset, end_of(from));
    now.growth.left = from.size;
    now.growth.is_needless_move = kind == MOVING_REALLOC;
}

static void account_for(size_t op)
{
    const Request *request = &player.trace.requests[op];
    Slot *slot = &slots[request->slot];
    size_t peak_before = mem_stats()->peak;
    slot->is_displaced &= !request->fresh;
    size_t needed = request->kind == REQUEST_FREE ? 0 : block_needed(native_size(request->size));
    now.growth = (Growth){.moment = {.op = op, .needed = needed}};
    now.old = *slot;
    now.heap_before = heap_now();
    now.has_survey = false;

    Held held = player_serve(op);
    bool grew = mem_stats()->peak > peak_before;
    now.growth.moment.grown = grew ? mem_stats()->peak - now.heap_before : 0;
    if (now.old.block.size > 0) {
        note_given_up(now.old.block, op);
        take_out(slot);
    }
    if (held.asked > 0) {
        size_t size = stride_at(&sizes->word, offset_of(held.payload));
        Extent block = {offset_of(held.payload), size >= held.asked ? size : needed};
        if (now.old.block.size > 0 && now.old.block.offset != block.offset)
            account_for_move(slot, block, least(now.old.asked, held.asked));
        put_in(slot, op, held.asked, block);
    }
    if (grew)
        after_growth();
    else if (account.live.taken == account.peak.taken) /* the holes are coming into use */
        lower_to((double)peak_before - (double)account.peak.taken);
    if (held.asked > 0) /* only now, since a growth is charged by the holes from before it */
        occupy(slot->block);
}

/* ---- The whole trace ---- */

/* Shares out what no growth was charged for, so that the ledger adds up to the whole heap. */
static void close_ledger(void)
{
    size_t taken = least(account.peak.taken, mem_stats()->peak);
    double surplus = (double)(mem_stats()->peak - taken);
    lower_to(surplus);
    double rest = surplus - charged();
    Moment last = account.last_growth.moment;
    double unused = fmin((double)last.bytes, rest);
    ledger.bytes[account.last_growth.is_needless_move ? MOVING_REALLOC : LARGE_GROWTH] += unused;
    ledger.bytes[ledger.latest] += rest - unused;
    last.bytes = (size_t)ledger.bytes[LARGE_GROWTH];
    if (mem_heapsize() == mem_stats()->peak)
        last.other = (Extent){mem_heapsize() + sizes->word.lead - last.bytes, last.bytes};
    offer_example(LARGE_GROWTH, last, (double)last.bytes);

    Totals fullest = account.fullest;
    account.peak.aligned = least(account.peak.aligned, taken);
    double inside = (double)(taken - account.peak.aligned);
    double unsplit = (double)(fullest.taken - fullest.needed);
    if (unsplit > 0)
        ledger.bytes[UNSPLIT_BLOCK] = inside * unsplit / (double)(fullest.taken - fullest.aligned);
    ledger.bytes[OVERHEAD] = inside - ledger.bytes[UNSPLIT_BLOCK];
}

static void replay(void)
{
    player_start();
    ranges_free(&live_blocks);
    if (!ranges_init(&live_blocks, mem_span()))
        must_have(NULL);
    occupy((Extent){0, mem_span()});
    ledger = (Ledger){.latest = LARGE_GROWTH};
    memset(&account, 0, sizeof account);
    account.last_growth.moment = (Moment){.op = NO_OP, .grown = heap_now(), .bytes = heap_now()};
    account.live.needed = account.live.taken = least(sizes->first, heap_now());

    FILE *out = player.out;
    fputs("{\"examples\": [", out);
    mem_on_growth(before_growth);
    for (size_t i = 0; i < player.kept_count; i++)
        account_for(player.kept[i]);
    mem_on_growth(NULL);
    close_ledger();

    fputs("], \"kept\": [", out); /* empty if all are */
    for (size_t i = 0; i < player.kept_count && player.kept_count < player.trace.count; i++)
        fprintf(out, "%s%" PRIu32, i == 0 ? "" : ",", player.kept[i]);
    fprintf(out, "], \"weight\": %d, \"requests\": %zu, \"header\": %zu, ", player.trace.weight,
            player.kept_count, sizes->word.lead);
    fprintf(out, "\"heap\": %zu, \"payload\": %zu, \"aligned\": %zu", mem_stats()->peak,
            account.peak.asked, account.peak.aligned);
    print_by_kind("wasted", ledger.bytes);
    print_by_kind("copied", ledger.copied);
    fputs("}\n", out);
    fflush(out);
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return EXIT_BAD_CALL;
    player_open(argv[1]);
    player_thin(strtoul(argv[2], NULL, 10));
    slots = must_have(calloc(player.trace.slot_count + 1, sizeof *slots));
    learn_sizes();
    replay();
    if (sizes->word.lead == 0)
        return EXIT_VALID;
    for (size_t i = 0; i < player.trace.slot_count; i++) {
        if (slots[i].block.size > 0) {
            allocator.calls.free(player.held[i].payload);
            take_out(&slots[i]);
        }
    }
    if (find_lost_blocks(strtoul(argv[3], NULL, 10)))
        replay();
    return EXIT_VALID;
}
