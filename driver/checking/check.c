/*
 * The checked replay: every answer of the allocator is tested, and the heap is measured.
 */
#include "checker.h"

#include "driver/process/isolate.h"
#include "driver/traces/serve.h"
#include "heap_view.h"
#include "memlib/sanitizer.h"

/* Under a sanitizer, live payloads are off limits except while the driver itself reads them. */
static void lock(const Checker *checker, Payload payload, bool locked)
{
    if (checker->sanitizing)
        payload_lock(payload, locked);
}

/* memlib calls this when the break falls or pages are unmapped. */
static void check_release(void *start, size_t size, void *context)
{
    Checker *checker = context;
    if (checker->fault->kind == FAULT_NONE &&
        !check_unowned(checker, FAULT_OUTSIDE_HEAP, heap_offset(checker, start), size))
        fault_set_cause(checker->fault, CAUSE_GAVE_BACK_LIVE_BLOCK);
}

/* ---- Payloads ---- */

/* `caught` says that the current request did it; otherwise a second run has to find out which. */
static bool fail_corrupted(Checker *checker, const LiveBlock *block, size_t offset, bool caught)
{
    const RequestDetail *origin = &checker->trace->details[block->placed_by];
    Payload payload = block->payload;
    fault_say(begin_fault(checker, FAULT_PAYLOAD_CORRUPTED),
              "%s changed byte %zu of block %" PRIu64
              " (%zu byte%s), at heap+0x%zx, from 0x%02x to 0x%02x while the block was live.",
              caught ? running_function(checker) : "This or an earlier request", offset, origin->id,
              payload.size, plural(payload.size), heap_offset(checker, payload.start + offset),
              payload_expected(payload, offset), payload.start[offset]);
    say_origin(checker, block);
    checker->job->outcome->damage = (Watch){!caught, false, block->placed_by, offset};
    return false;
}

static bool check_payload(Checker *checker, const LiveBlock *block, bool caught)
{
    if (block->payload.size == 0 || checker->job->options->checks == CHECKS_BASIC)
        return true;
    lock(checker, block->payload, false);
    size_t damage = payload_find_damage(block->payload, block->payload.size);
    if (damage != PAYLOAD_INTACT)
        return fail_corrupted(checker, block, damage, caught);
    lock(checker, block->payload, true);
    return true;
}

static bool check_all_payloads(Checker *checker, bool caught)
{
    for (size_t slot = 1; slot < checker->trace->slot_count; slot++) {
        checker->progress->beats++;
        if (!check_payload(checker, &checker->blocks[slot], caught))
            return false;
    }
    return true;
}

/* A guard page catches a store far past the break. This catches one in the break's own page. */
static bool check_past_break(Checker *checker, bool caught)
{
    StrayByte stray = fresh_heap_find_stray();
    if (stray.offset == PAYLOAD_INTACT)
        return true;
    Fault *fault = begin_fault(checker, FAULT_OUTSIDE_HEAP);
    fault_say(fault,
              "%s wrote past the break: it changed heap+0x%zx from 0x%02x to 0x%02x while the heap "
              "ended before heap+0x%zx.",
              caught ? running_function(checker) : "This or an earlier request", stray.offset,
              stray.expected, stray.found, stray.heap_size);
    fault_set_cause(fault, CAUSE_STORE_PAST_BREAK);
    checker->job->outcome->damage = (Watch){.set = !caught, .past_break = true};
    return false;
}

static bool check_watched_bytes(Checker *checker)
{
    Watch watch = checker->job->watch;
    if (watch.past_break)
        return check_past_break(checker, true);
    const LiveBlock *block = &checker->blocks[checker->trace->requests[watch.placed_by].slot];
    if (block->placed_by != watch.placed_by || watch.offset >= block->payload.size)
        return true;
    lock(checker, block->payload, false);
    return block->payload.start[watch.offset] == payload_expected(block->payload, watch.offset) ||
           fail_corrupted(checker, block, watch.offset, true);
}

/* ---- The allocator's answer ---- */

static bool fail_outside(Checker *checker, const void *start, size_t size)
{
    Fault *fault = blame_block(checker, FAULT_OUTSIDE_HEAP);
    size_t offset = heap_offset(checker, start);
    if (offset < mem_span()) {
        fault_set_cause(fault, CAUSE_BLOCK_PAST_BREAK);
        return fault_say(
            fault,
            "%s returned heap+0x%zx for %zu byte%s, but the break is at heap+0x%zx and no "
            "mapping holds %s.",
            running_function(checker), offset, size, plural(size), mem_heapsize(),
            size == 1 ? "it" : "them");
    }
    fault_say(fault, "%s returned %p, but the heap has %zu bytes from %p.",
              running_function(checker), start, mem_heapsize(), mem_heap_lo());
    fault_advise(fault, "where this pointer comes from. All memory must come from mem_sbrk or "
                        "mem_map, and mem_sbrk fails with (void *)-1.");
    fault_set_cause(fault, CAUSE_WILD_POINTER);
    checker->job->outcome->last_words =
        (LastWords){.has_address = true, .address = (uintptr_t)start};
    return false;
}

static bool check_placement(Checker *checker, const void *start, size_t size)
{
    size_t offset = heap_offset(checker, start);
    if (start == NULL) {
        fault_returned_null(checker->fault, checker->trace, checker->op);
        return false;
    }
    return (offset >= mem_span() || check_alignment(checker, start)) &&
           (mem_contains(start, size) || fail_outside(checker, start, size)) &&
           check_unowned(checker, FAULT_OVERLAP, offset, size);
}

/* What a new block must hold already: zeros from calloc, the old bytes from realloc. */
static bool check_contents(Checker *checker, Payload fresh, const LiveBlock *old)
{
    bool is_calloc = checker->trace->requests[checker->op].kind == REQUEST_CALLOC;
    Payload wanted = {fresh.start, is_calloc ? fresh.size : old->payload.size,
                      is_calloc ? SEED_ZEROS : old->payload.seed};
    size_t damage = payload_find_damage(wanted, fresh.size);
    if (damage == PAYLOAD_INTACT)
        return true;

    Fault *fault =
        blame_block(checker, is_calloc ? FAULT_CALLOC_NOT_ZERO : FAULT_REALLOC_LOST_DATA);
    fault_say(fault, "%s returned heap+0x%zx, where byte %zu of %zu is 0x%02x, not 0x%02x.",
              running_function(checker), heap_offset(checker, fresh.start), damage, fresh.size,
              fresh.start[damage], payload_expected(wanted, damage));
    if (!is_calloc) {
        fault_involve(fault, checker->trace, old->placed_by);
        fault_say(fault,
                  "The block had %zu byte%s at heap+0x%zx (line %" PRIu32
                  "), and the first %zu had to be kept.",
                  old->payload.size, plural(old->payload.size),
                  heap_offset(checker, old->payload.start), line_of(checker->trace, old->placed_by),
                  least(wanted.size, fresh.size));
    }
    return false;
}

/* ---- One request ---- */

static void *call_allocator(const Checker *checker, Payload old)
{
    const Request *request = &checker->trace->requests[checker->op];
    const RequestDetail *detail = &checker->trace->details[checker->op];
    if (checker->op != checker->job->options->stop_at || checker->stage != STAGE_CHECK)
        return serve_request(&allocator.calls, request, detail, old.start);
    Calls stopping = calls_that_stop(request->kind);
    return serve_request(&stopping, request, detail, old.start);
}

/* The first pass keeps its answers for the audit, and the others are compared with it. */
static void note_answer(Checker *checker, Payload payload)
{
    const Job *job = checker->job;
    if (job->checked == NULL)
        return;
    void **first = &job->checked->addresses[checker->placed++];
    uintptr_t first_start = job->rerun ? job->checked_start : checker->heap_start;
    if (checker->stage == STAGE_CHECK && !job->rerun)
        *first = payload.start;
    else if ((uintptr_t)*first - first_start != heap_offset(checker, payload.start) &&
             payload.size > 0 && !job->outcome->difference.set)
        job->outcome->difference = (Difference){true, checker->op, checker->filling};
}

static bool came_back_clean(Checker *checker)
{
    checker->progress->activity = IN_DRIVER;
    if (checker->sanitizing && checker->fault->kind == FAULT_NONE &&
        sanitizer_error_count() > checker->sanitizer_errors)
        fault_say(begin_fault(checker, FAULT_CRASH),
                  "Valgrind reported an error in %s; its report above names the line.",
                  running_function(checker));
    return checker->fault->kind == FAULT_NONE;
}

/* Sets `*touched` to the payload that the request gave, or took back if it was a free. */
static bool check_request(Checker *checker, const void **touched)
{
    const Request *request = &checker->trace->requests[checker->op];
    LiveBlock old = take_block(checker);
    if (!check_payload(checker, &old, false))
        return false;
    lock(checker, old.payload, false);
    bool is_refused = checker->job->is_edge_case && checker->op == checker->job->refused;
    if (checker->job->is_edge_case)
        mem_refuse_growth(is_refused);

    size_t name = checker->filling == FILLING_ID_BYTES
                      ? (size_t)checker->trace->details[checker->op].id
                      : checker->op;
    checker->progress->activity = IN_REQUEST;
    Payload payload = {call_allocator(checker, old.payload), native_size(request->size),
                       old.payload.size > 0 ? old.payload.seed
                                            : filling_seed(checker->filling, name)};
    if (!came_back_clean(checker))
        return false;
    *touched = request->kind == REQUEST_FREE ? old.payload.start : payload.start;
    if (request->kind == REQUEST_FREE)
        return true;
    note_answer(checker, payload);
    if (payload.start == NULL && is_refused) { /* it has failed, as it had to */
        add_block(checker, old);
        return check_payload(checker, &old, true);
    }

    /* For size 0 any answer will do, as long as free takes it back. */
    if (payload.size > 0) {
        if (!check_placement(checker, payload.start, payload.size) ||
            !check_contents(checker, payload, &old))
            return false;
        payload_fill(payload, old.payload.size);
        lock(checker, payload, true);
    }
    add_block(checker, (LiveBlock){payload, checker->op});
    return true;
}

/* -D */
static bool check_everything(Checker *checker)
{
    if (allocator.checkheap != NULL) {
        checker->progress->activity = IN_CHECKHEAP;
        bool correct = allocator.checkheap(
            checker->op == NO_OP ? 0 : (int)line_of(checker->trace, checker->op));
        if (!came_back_clean(checker))
            return false;
        if (!correct)
            return fault_say(begin_fault(checker, FAULT_HEAP_CHECK_FAILED),
                             "mm_checkheap returned false after %s.", running_function(checker));
    }
    return check_all_payloads(checker, true) && check_past_break(checker, true);
}

static bool check_init(Checker *checker)
{
    checker->progress->activity = IN_REQUEST;
    bool started = allocator.calls.init();
    return came_back_clean(checker) && (started || fault_init_failed(checker->fault));
}

/* Of request `op`, or of mm_init if that is NO_OP. */
static bool check_call(Checker *checker, size_t op, HeapView *view)
{
    const void *touched = NULL;
    checker->progress->op = checker->op = op;
    bool passed = op == NO_OP ? check_init(checker) : check_request(checker, &touched);
    if (!passed || (checker->job->watch.set && !check_watched_bytes(checker)) ||
        (checker->job->options->thorough && !check_everything(checker)))
        return false;
    if (view != NULL)
        view_after_call(view, checker, touched);
    return true;
}

static bool replay(Checker *checker, HeapView *view)
{
    bool passed = check_call(checker, NO_OP, view);
    for (size_t op = 0; passed && op < checker->trace->count; op++)
        passed = check_call(checker, op, view);
    return passed && check_all_payloads(checker, false) && check_past_break(checker, false);
}

/* The second too: see view_heap_growth in heap_view.c. */
enum { MEASURED_PASSES = 2 };

bool check_trace(const Job *job, Stage stage, Contents contents)
{
    Checker checker = {
        .job = job,
        .trace = job->trace,
        .progress = &job->outcome->progress,
        .fault = &job->outcome->fault,
        .stage = stage,
        .filling = contents.payloads,
        .heap_start = (uintptr_t)mem_heap_lo(),
        .sanitizing = sanitizer_present(),
        .sanitizer_errors = sanitizer_error_count(),
    };
    checker.progress->stage = stage;
    checker.progress->filling = contents.payloads;
    checker.progress->passes++;

    HeapView view = {0};
    checker_open(&checker, mem_span());
    mem_set_mode(job->options->checks == CHECKS_ALL ? MEM_GUARDED : MEM_WARM);
    fresh_heap_fill(contents.fresh_heap);
    mem_on_release(check_release, &checker);
    replay(&checker, !job->rerun && checker.progress->passes <= MEASURED_PASSES ? &view : NULL);
    mem_on_release(NULL, NULL);
    for (size_t slot = 1; slot < job->trace->slot_count && checker.sanitizing; slot++)
        payload_lock(checker.blocks[slot].payload, false);
    free(view.walked.at);
    free(view.logged.at);
    checker_close(&checker);
    return checker.fault->kind == FAULT_NONE;
}
