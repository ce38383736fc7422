/*
 * The parts of the heap that no live block covers, and which of them can ever be used again.
 */
#include <setjmp.h>

#include "space.h"

typedef struct {
    Extent extent;
    bool tagged;        /* it is one block, by its header; otherwise just a stretch of heap */
    bool came_back;     /* when it was asked for, after the trace */
    size_t given_up_by; /* if it did not: the request that ended its life, or NO_OP */
} Hole;

typedef struct {
    Hole *at; /* by offset */
    size_t count, capacity;
} Holes;

LiveRanges live_blocks;
static Holes after_trace;

Extent live_block_from(size_t offset)
{
    size_t start, end;
    /* Without headers, sizes are estimates. Blocks may then overlap, and one may lose its end. */
    if (!ranges_next(&live_blocks, offset, &start, &end) || end < start)
        return (Extent){mem_span(), 0};
    return (Extent){start, end - start};
}

int compare_extents(const void *one, const void *other)
{
    Extent a = *(const Extent *)one;
    Extent b = *(const Extent *)other;
    return (a.offset >= end_of(b)) - (b.offset >= end_of(a));
}

static void add_hole(Holes *holes, Extent extent, bool tagged)
{
    if (!array_reserve(&holes->at, &holes->capacity, holes->count, sizeof *holes->at))
        must_have(NULL);
    holes->at[holes->count++] = (Hole){extent, tagged, false, NO_OP};
}

/* Follows the headers for as long as they make sense. */
static void add_gap(Holes *holes, size_t from, size_t to)
{
    for (size_t size; from < to && (size = stride_at(&sizes->word, from)) != 0 && size <= to - from;
         from += size)
        add_hole(holes, (Extent){from, size}, true);
    if (from + FENCE_MAX < to && mem_contains((char *)mem_heap_lo() + from, to - from - FENCE_MAX))
        add_hole(holes, (Extent){from, to - from}, false);
}

static void find_holes(Holes *holes)
{
    size_t top = mem_heapsize() + sizes->word.lead; /* where one more block would be */
    size_t from = sizes->first;
    holes->count = 0;
    for (Extent live = live_block_from(0);; live = live_block_from(from)) {
        if (from <= top && top < live.offset) { /* mapped memory comes next */
            add_gap(holes, from, top);
            from = top;
        }
        if (from > 0)
            add_gap(holes, from, live.offset);
        if (live.size == 0)
            return;
        from = end_of(live);
    }
}

static Hole *hole_after_trace(size_t offset)
{
    Extent byte = {offset, 1};
    if (after_trace.count == 0)
        return NULL;
    return bsearch(&byte, after_trace.at, after_trace.count, sizeof(Hole), compare_extents);
}

/* NULL unless this very block was found to be lost. */
static Hole *lost_block(Extent block)
{
    Hole *hole = hole_after_trace(block.offset);
    return hole != NULL && !hole->came_back && hole->extent.size == block.size ? hole : NULL;
}

void note_given_up(Extent block, size_t op)
{
    Hole *lost = lost_block(block);
    if (lost != NULL)
        lost->given_up_by = op;
}

/* ---- When the heap grows ---- */

static bool is_at_top(Extent extent)
{
    return extent.offset < mem_heapsize() && end_of(extent) + FENCE_MAX >= mem_heapsize();
}

/* Where blocks have headers, no search can come to a stretch that has none. */
static const Hole *as_lost(const Hole *hole)
{
    if (hole->tagged)
        return lost_block(hole->extent);
    bool is_between_blocks = hole->extent.offset > 0 && !is_at_top(hole->extent);
    return sizes->word.lead != 0 && is_between_blocks ? hole : NULL;
}

HoleSurvey survey_holes(void)
{
    static Holes holes;
    find_holes(&holes);
    HoleSurvey survey = {0};
    Moment run = {0};
    for (const Hole *hole = holes.at; hole < holes.at + holes.count; hole++) {
        const Hole *lost = as_lost(hole);
        Moment *alike = lost != NULL ? &survey.lost : &survey.usable;
        alike->count++;
        alike->bytes += hole->extent.size;
        if (hole->extent.size > alike->one.size) {
            alike->one = hole->extent;
            alike->op = lost != NULL ? lost->given_up_by : NO_OP;
        }
        if (lost != NULL)
            continue;

        if (run.count == 0 || run.one.offset + run.bytes != hole->extent.offset)
            run = (Moment){.one = hole->extent};
        if (++run.count == 2)
            run.other = hole->extent;
        run.bytes += hole->extent.size;
        if (run.count > 1 && run.bytes > survey.run.bytes)
            survey.run = run;
        if (is_at_top((Extent){run.one.offset, run.bytes}))
            survey.top = (Extent){run.one.offset, run.bytes};
    }
    return survey;
}

/* ---- After the trace ---- */

static jmp_buf refusal;
static size_t calls_left; /* when these are used up, no more holes count as lost */

static void refuse_growth(size_t bytes)
{
    (void)bytes;
    longjmp(refusal, 1);
}

/* Asks for `size` until the hole comes back. Returns false if the heap would have to grow first. */
static bool ask_until_back(const Hole *hole, size_t size)
{
    if (setjmp(refusal) != 0)
        return false;
    while (!hole->came_back && calls_left > 0) {
        calls_left--;
        void *payload = allocator.calls.malloc(size);
        if (payload == NULL)
            return false;
        Hole *source = hole_after_trace(offset_of(payload));
        if (source != NULL)
            source->came_back = true;
    }
    return true;
}

/* Nothing is freed meanwhile, so a size that was refused once need not be tried again. */
static bool comes_back(const Hole *hole)
{
    static size_t refused, refused_powers; /* the last size, and a bit for each power of two */
    size_t size = hole->extent.size > sizes->least_tags ? hole->extent.size - sizes->least_tags : 1;
    if (hole->came_back || (size != refused && ask_until_back(hole, size)))
        return true;
    refused = size;
    /* Some searches pass over a block that only just fits, so try smaller requests too. */
    for (size_t power = SIZE_MAX / 2 + 1; power > 0; power /= 2) {
        if (power >= size || (refused_powers & power))
            continue;
        if (ask_until_back(hole, power))
            return true;
        refused_powers |= power;
    }
    return false;
}

static int largest_first(const void *one, const void *other)
{
    const Extent *a = one;
    const Extent *b = other;
    return a->size != b->size ? (a->size < b->size) - (a->size > b->size) : compare_extents(a, b);
}

bool find_lost_blocks(size_t calls)
{
    Holes by_size = {0};
    find_holes(&after_trace);
    find_holes(&by_size);
    if (by_size.count > 0)
        qsort(by_size.at, by_size.count, sizeof(Hole), largest_first);
    mem_on_growth(refuse_growth);
    calls_left = calls;
    bool any = false;
    for (size_t i = 0; i < by_size.count; i++) {
        Hole *hole = hole_after_trace(by_size.at[i].extent.offset);
        hole->came_back = comes_back(hole);
        any |= !hole->came_back;
    }
    free(by_size.at);
    return any;
}
