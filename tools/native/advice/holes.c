#include "holes.h"

#include <stdlib.h>

#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"
#include "weights.h"

static void add_hole(Holes *holes, size_t offset, size_t size, bool tagged)
{
    if (!array_reserve(&holes->at, &holes->capacity, holes->count, sizeof *holes->at))
        must_have(NULL);
    holes->at[holes->count++] = (Hole){{offset, size}, tagged, NO_OP};
}

/* Follows the headers for as long as they make sense. */
static void add_gap(Holes *holes, const Sizes *sizes, size_t from, size_t to)
{
    while (from < to) {
        size_t size = stride_at(&sizes->word, from);
        if (size == 0 || size > to - from)
            break;
        add_hole(holes, from, size, true);
        from += size;
    }
    if (from + FENCE_MAX < to && mem_contains((char *)mem_heap_lo() + from, to - from - FENCE_MAX))
        add_hole(holes, from, to - from, false);
}

void find_holes(Holes *holes, const Sizes *sizes, const Extent *blocks, size_t slots)
{
    Extent *live = must_have(malloc((slots + 1) * sizeof *live));
    size_t count = 0;
    for (size_t slot = 0; slot < slots; slot++) {
        if (blocks[slot].size > 0)
            live[count++] = blocks[slot];
    }
    /* The break is where the header of one more block would be. */
    live[count++] = (Extent){mem_heapsize() + sizes->word.lead, 0};
    qsort(live, count, sizeof *live, by_offset);

    holes->count = 0;
    size_t from = sizes->first;
    for (size_t i = 0; i < count; i++) {
        if (from > 0 || live[i].size == 0)
            add_gap(holes, sizes, from, live[i].offset);
        from = end_of(live[i]);
    }
    add_gap(holes, sizes, from, mem_span());
    free(live);
}

static int compare_with_hole(const void *offset, const void *hole)
{
    Extent extent = ((const Hole *)hole)->extent;
    return (*(const size_t *)offset >= end_of(extent)) - (*(const size_t *)offset < extent.offset);
}

Hole *hole_at(const Holes *holes, size_t offset)
{
    if (holes->count == 0)
        return NULL;
    return bsearch(&offset, holes->at, holes->count, sizeof *holes->at, compare_with_hole);
}

static bool is_at_top(Extent extent)
{
    return extent.offset < mem_heapsize() && end_of(extent) + FENCE_MAX >= mem_heapsize();
}

static const Hole *as_lost(const Hole *hole, const Holes *lost, const Sizes *sizes)
{
    /* Where blocks have headers, no search can come to a stretch that has none. */
    if (!hole->tagged)
        return sizes->word.lead != 0 && hole->extent.offset > 0 && !is_at_top(hole->extent) ? hole
                                                                                            : NULL;
    const Hole *known = hole_at(lost, hole->extent.offset);
    return known != NULL && known->extent.size == hole->extent.size ? known : NULL;
}

Survey survey_holes(const Holes *holes, const Holes *lost, const Sizes *sizes)
{
    Survey survey = {0};
    Extent run = {0};
    size_t first = 0;
    for (size_t i = 0; i < holes->count; i++) {
        Extent extent = holes->at[i].extent;
        const Hole *gone = as_lost(&holes->at[i], lost, sizes);
        if (gone != NULL) {
            survey.lost_bytes += extent.size;
            if (extent.size > survey.lost.extent.size)
                survey.lost = *gone;
            continue;
        }
        survey.count++;
        survey.bytes += extent.size;
        if (extent.size > survey.largest.size)
            survey.largest = extent;

        if (run.size == 0 || end_of(run) != extent.offset) {
            run = (Extent){extent.offset, 0};
            first = i;
        }
        run.size += extent.size;
        if (i > first && run.size > survey.run_bytes) {
            survey.run[0] = holes->at[first].extent;
            survey.run[1] = holes->at[first + 1].extent;
            survey.run_count = i - first + 1;
            survey.run_bytes = run.size;
        }
        if (is_at_top(run))
            survey.top = run;
    }
    return survey;
}

static int largest_first(const void *one, const void *other)
{
    const Extent *a = one;
    const Extent *b = other;
    return a->size != b->size ? (a->size < b->size) - (a->size > b->size) : by_offset(a, b);
}

typedef struct {
    const Holes *holes;
    bool *came_back; /* for each hole */
    void *(*ask)(size_t);
    size_t patience;
    size_t refused;        /* the last exact size that was */
    size_t refused_powers; /* a bit for each power of two that was */
} Drain;

/* Asks for `size` until the hole comes back or the answer is no. Returns false on a no. */
static bool ask_until_back(Drain *drain, const bool *back, size_t size)
{
    for (; !*back && drain->patience > 0; drain->patience--) {
        void *payload = drain->ask(size);
        if (payload == NULL) {
            drain->patience--;
            return false;
        }
        Hole *source = hole_at(drain->holes, offset_of(payload));
        if (source != NULL)
            drain->came_back[source - drain->holes->at] = true;
    }
    return true;
}

static bool never_comes(Drain *drain, const bool *back, size_t size)
{
    if (*back || (size != drain->refused && ask_until_back(drain, back, size)))
        return false;
    drain->refused = size;
    /* Some searches pass over a block that only just fits, so try smaller requests too. */
    for (size_t power = SIZE_MAX / 2 + 1; power > 0; power /= 2) {
        if (power >= size || (drain->refused_powers & power))
            continue;
        if (ask_until_back(drain, back, power))
            return false;
        drain->refused_powers |= power;
    }
    return true;
}

void keep_lost(Holes *holes, const Sizes *sizes, void *(*ask)(size_t), size_t patience)
{
    Extent *order = must_have(calloc(holes->count + 1, sizeof *order));
    bool *came_back = must_have(calloc(holes->count + 1, sizeof *came_back));
    for (size_t i = 0; i < holes->count; i++)
        order[i] = holes->at[i].extent;
    qsort(order, holes->count, sizeof *order, largest_first);

    Drain drain = {.holes = holes, .came_back = came_back, .ask = ask, .patience = patience};
    for (size_t i = 0; i < holes->count; i++) {
        bool *back = &came_back[hole_at(holes, order[i].offset) - holes->at];
        size_t size = order[i].size > sizes->least_tags ? order[i].size - sizes->least_tags : 1;
        *back = !never_comes(&drain, back, size);
    }

    size_t kept = 0;
    for (size_t i = 0; i < holes->count; i++) {
        if (!came_back[i])
            holes->at[kept++] = holes->at[i];
    }
    holes->count = kept;
    free(order);
    free(came_back);
}
