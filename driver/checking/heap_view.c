#include "heap_view.h"

#include "driver/process/isolate.h"

static void append(Extents *extents, Extent extent)
{
    if (!array_reserve(&extents->at, &extents->capacity, extents->count, sizeof extent))
        must_have(NULL);
    extents->at[extents->count++] = extent;
}

static void collect(const mm_block_info *block, void *context)
{
    uintptr_t start = (uintptr_t)mem_heap_lo();
    Extents *extents = context;
    /* No correct heap has more blocks, and a walk that loops must not fill the memory. */
    if (extents->count < least(mem_stats()->peak / 8, TRACE_MAX_REQUESTS))
        append(extents,
               (Extent){(uintptr_t)block->start - start, block->size,
                        block->payload != NULL ? (uintptr_t)block->payload - start : NO_OFFSET});
}

static int compare_extents(const void *a, const void *b)
{
    size_t left = ((const Extent *)a)->offset;
    size_t right = ((const Extent *)b)->offset;
    return (left > right) - (left < right);
}

/* Most are in order already. */
static void sort_extents(Extents *extents)
{
    for (size_t i = 1; i < extents->count; i++)
        if (extents->at[i - 1].offset > extents->at[i].offset)
            qsort(extents->at, extents->count, sizeof(Extent), compare_extents);
}

/* Returns false if the allocator's blocks are not known. */
static bool visit_blocks(HeapView *view, const Checker *checker, mm_visitor *visit, void *context)
{
    checker->progress->beats++;
    if (allocator.walk == NULL)
        return learned_walk(&view->layout, checker, visit, context);
    checker->progress->activity = IN_WALK;
    allocator.walk(visit, context);
    checker->progress->activity = IN_DRIVER;
    return true;
}

/* Sets `view->walked` to the allocator's blocks in address order. False if they are not known. */
static bool walk_heap(HeapView *view, const Checker *checker)
{
    view->walked.count = 0;
    bool known = visit_blocks(view, checker, collect, &view->walked);
    sort_extents(&view->walked);
    return known;
}

static void add_if_free(const mm_block_info *block, void *context)
{
    if (block->payload == NULL)
        *(uint64_t *)context += block->size;
}

static Split measure_split(HeapView *view, const Checker *checker)
{
    Split split = {.op = checker->op};
    for (size_t slot = 1; slot < checker->trace->slot_count; slot++)
        split.payload += checker->blocks[slot].payload.size;
    uint64_t free_bytes = 0;
    if (!visit_blocks(view, checker, add_if_free, &free_bytes))
        return split;

    uint64_t spare = mem_heapsize() + mem_stats()->mapped - split.payload;
    split.has_internal = free_bytes <= spare; /* or the walk is wrong */
    split.internal = (size_t)(spare - free_bytes);
    return split;
}

/* Only at its end does the first replay know which growth was the last, so the second looks. */
static void view_heap_growth(HeapView *view, const Checker *checker)
{
    Measures *measures = &checker->job->outcome->measures;
    size_t heap_size = mem_stats()->peak;
    if (checker->stage == STAGE_CHECK &&
        (checker->op == NO_OP || heap_size > measures->heap_size)) {
        measures->heap_size = heap_size;
        measures->at_growth.op = checker->op;
    } else if (checker->stage == STAGE_RECHECK && checker->op == measures->at_growth.op) {
        measures->at_growth = measure_split(view, checker);
        if (heap_size != measures->heap_size)
            measures->at_growth.has_internal = false; /* this replay has gone another way */
    }
}

/* ---- --dump-heap ---- */

static void dump_row(FILE *out, size_t offset, size_t size, const char *state)
{
    fprintf(out, "  heap+0x%08zx %12zu  %s", offset, size, state);
}

/* Here an extent's `payload` is the request that placed it. */
static Extents live_payloads(const Checker *checker)
{
    Extents live = {0};
    for (size_t slot = 1; slot < checker->trace->slot_count; slot++) {
        const LiveBlock *block = &checker->blocks[slot];
        if (block->payload.size > 0)
            append(&live, (Extent){heap_offset(checker, block->payload.start), block->payload.size,
                                   block->placed_by});
    }
    sort_extents(&live);
    return live;
}

static void dump_owner(FILE *out, const Checker *checker, const Extents *live, size_t payload)
{
    Extent key = {.offset = payload};
    const Extent *owner =
        live->count == 0 ? NULL : bsearch(&key, live->at, live->count, sizeof key, compare_extents);
    if (owner == NULL) {
        fputs("  no live id has it", out);
        return;
    }
    const RequestDetail *origin = &checker->trace->details[owner->payload];
    fprintf(out, "  id %" PRIu64 ", %zu bytes at heap+0x%zx (line %" PRIu32 ")", origin->id,
            owner->size, owner->offset, line_of(checker->trace, owner->payload));
}

static void dump_heap(FILE *out, HeapView *view, const Checker *checker)
{
    char request[REQUEST_TEXT_MAX];
    trace_spell_request(checker->trace, checker->op, request);
    fprintf(out, "Heap after request %zu, `%s`: %zu bytes below the break, %zu mapped\n",
            checker->op, request, mem_heapsize(), mem_stats()->mapped);
    bool walked = walk_heap(view, checker);
    if (!walked)
        fputs("  (payloads only: the allocator has no mm_walk, and no headers were recognised)\n",
              out);
    else if (allocator.walk == NULL)
        fputs(
            "  (the allocator has no mm_walk, so its blocks were worked out from their headers)\n",
            out);
    fprintf(out, "  %-15s %12s  %s\n", "address", "bytes", "state");

    Extents live = live_payloads(checker);
    const Extents *rows = walked ? &view->walked : &live;
    const char *gap = walked ? "allocator's own\n" : "free or overhead\n";
    size_t end = 0;
    for (size_t i = 0; i < rows->count; i++, checker->progress->beats++) {
        Extent row = rows->at[i];
        size_t gap_end = least(row.offset, mem_heapsize());
        if (end < gap_end)
            dump_row(out, end, gap_end - end, gap);
        dump_row(out, row.offset, row.size, row.payload == NO_OFFSET ? "free" : "used");
        if (row.payload != NO_OFFSET)
            dump_owner(out, checker, &live, rows == &live ? row.offset : row.payload);
        fputc('\n', out);
        end = row.offset + row.size;
    }
    if (end < mem_heapsize())
        dump_row(out, end, mem_heapsize() - end, gap);
    fputc('\n', out);
    fflush(out);
    free(live.at);
}

/* ---- --blocks ---- */

static bool same_extent(Extent a, Extent b)
{
    return a.offset == b.offset && a.size == b.size &&
           (a.payload == NO_OFFSET) == (b.payload == NO_OFFSET);
}

/* Writes how the blocks differ from the last walk's. */
static void log_blocks(FILE *out, HeapView *view, const Checker *checker)
{
    bool walked = walk_heap(view, checker);
    const Extents *now = &view->walked;
    const Extents *before = &view->logged;

    /* A learned walk goes over the heap a few times. One that fails has tried every word. */
    size_t visits =
        allocator.walk != NULL ? 0 : 4 * checker->trace->slot_count + (walked ? 1000 : 20000);
    if (visits < now->count)
        visits = now->count;
    view->next_log = checker->op + 1 +
                     (size_t)((double)visits * (double)checker->trace->count / BLOCK_LOG_VISITS);
    if (!walked && before->count == 0)
        return;

    for (size_t n = 0, b = 0; n < now->count || b < before->count;) {
        if (n < now->count && b < before->count && same_extent(now->at[n], before->at[b])) {
            n++;
            b++;
        } else if (b < before->count &&
                   (n == now->count || before->at[b].offset <= now->at[n].offset)) {
            record_block(checker, before->at[b].offset, before->at[b].size, "gone");
            b++;
        } else {
            record_block(checker, now->at[n].offset, now->at[n].size,
                         now->at[n].payload == NO_OFFSET ? "free" : "used");
            n++;
        }
    }
    record_block(checker, 0, mem_heapsize(), "break");
    fflush(out); /* the next request may crash */

    Extents spare = view->logged;
    view->logged = view->walked;
    view->walked = spare;
}

static bool is_asked_for(HeapView *view, const Checker *checker)
{
    const size_t *requests = checker->job->options->blocks_at;
    while (requests != NULL && requests[view->asked] < checker->op)
        view->asked++;
    return requests != NULL && requests[view->asked] == checker->op;
}

void view_after_call(HeapView *view, const Checker *checker, const void *touched)
{
    const Job *job = checker->job;
    Measures *measures = &job->outcome->measures;
    bool at_peak = checker->op == checker->trace->peak_op;
    bool at_end = checker->op + 1 == checker->trace->count;

    if (allocator.walk == NULL)
        learned_walk_follow(&view->layout, checker);
    view_heap_growth(view, checker);
    if (checker->stage != STAGE_CHECK || checker->op == NO_OP)
        return;
    if (job->steps != NULL) {
        size_t offset = heap_offset(checker, touched);
        job->steps[checker->op] =
            (Step){touched != NULL && offset < mem_span() ? offset : NO_OFFSET, mem_stats()->peak};
        job->outcome->steps_done = checker->op + 1;
    }
    if (at_end) {
        measures->first = *mem_stats();
        job->checked->heap_size = measures->first.peak;
    }
    if (checker->op == job->options->dump_after)
        dump_heap(is_text(job->options) ? report_stream() : stderr, view, checker);
    if (at_peak)
        measures->at_peak = measure_split(view, checker);
    if (job->block_log == NULL)
        return;
    bool is_asked = is_asked_for(view, checker);
    if (job->options->cells == 0) {
        if (is_asked || checker->op >= view->next_log || at_peak || at_end)
            log_blocks(job->block_log, view, checker);
    } else if (is_asked) {
        walk_heap(view, checker);
        record_cells(checker, &view->walked, job->options->cells);
    }
}
