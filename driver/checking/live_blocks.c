/*
 * What a checked replay and the audit have in common: the live blocks, and where a new one may be.
 */
#include "checker.h"

void checker_open(Checker *checker, size_t span)
{
    size_t bytes = checker->trace->slot_count * sizeof(LiveBlock);
    checker->blocks =
        must_have(ranges_init(&checker->ranges, span) ? table_new(bytes, false) : NULL);
    prefer_huge_pages(checker->blocks, bytes);
}

void checker_close(Checker *checker)
{
    ranges_free(&checker->ranges);
    table_free(checker->blocks, checker->trace->slot_count * sizeof(LiveBlock));
}

void add_block(Checker *checker, LiveBlock block)
{
    checker->blocks[checker->trace->requests[checker->op].slot] = block;
    if (block.payload.size > 0)
        ranges_add(&checker->ranges, heap_offset(checker, block.payload.start), block.payload.size);
}

/* With a million live blocks, waiting for memory would be most of the checks' time. */
static void prefetch_for_later(const Checker *checker)
{
    enum { AHEAD = 8, CACHED_BLOCKS = 4000 };
    if (checker->ranges.count < CACHED_BLOCKS ||
        checker->op + 2 * (size_t)AHEAD >= checker->trace->count)
        return;
    const Request *soon = &checker->trace->requests[checker->op + AHEAD];
    Payload payload = checker->blocks[soon->slot].payload;
    __builtin_prefetch(&checker->blocks[soon[AHEAD].slot]);
    if (payload.size > 0)
        ranges_prefetch(&checker->ranges, heap_offset(checker, payload.start));
    if (payload.size > 0 && checker->job != NULL) {
        __builtin_prefetch(payload.start - 1);
        __builtin_prefetch(payload.start);
        __builtin_prefetch(payload.start + payload.size);
    }
}

LiveBlock take_block(Checker *checker)
{
    prefetch_for_later(checker);
    LiveBlock *place = &checker->blocks[checker->trace->requests[checker->op].slot];
    LiveBlock block = *place;
    *place = (LiveBlock){0};
    if (block.payload.size > 0)
        ranges_remove(&checker->ranges, heap_offset(checker, block.payload.start),
                      block.payload.size);
    return block;
}

Fault *blame_block(const Checker *checker, FaultKind kind)
{
    fault_involve(begin_fault(checker, kind), checker->trace, checker->op);
    return checker->fault;
}

void say_origin(const Checker *checker, const LiveBlock *block)
{
    fault_involve(checker->fault, checker->trace, block->placed_by);
    fault_say(checker->fault, "Block %" PRIu64 " comes from line %" PRIu32 " of the trace.",
              checker->trace->details[block->placed_by].id,
              line_of(checker->trace, block->placed_by));
}

bool check_alignment(const Checker *checker, const void *start)
{
    uint64_t asked = checker->trace->requests[checker->op].kind == REQUEST_ALIGNED
                         ? checker->trace->details[checker->op].extra
                         : 0;
    uint64_t alignment = asked > allocator.alignment ? asked : allocator.alignment;
    if (((uintptr_t)start & (alignment - 1)) == 0)
        return true;
    Fault *fault = blame_block(checker, FAULT_MISALIGNED);
    fault_say(fault, "%s returned heap+0x%zx, which is not a multiple of %" PRIu64 ".",
              running_function(checker), heap_offset(checker, start), alignment);
    if (alignment == allocator.alignment && (uintptr_t)start % 8 == 0) {
        fault_say(fault, "It is a multiple of 8. If your course asks only for that, build with "
                         "`make ALIGNMENT=8`.");
        fault_set_cause(fault, CAUSE_ALIGNED_TO_8);
    }
    return false;
}

bool check_unowned(const Checker *checker, FaultKind kind, size_t offset, size_t size)
{
    if (!ranges_overlap(&checker->ranges, offset, size))
        return true;
    for (size_t slot = 1; slot < checker->trace->slot_count; slot++) {
        const LiveBlock *owner = &checker->blocks[slot];
        size_t start = heap_offset(checker, owner->payload.start);
        if (owner->payload.size == 0 || start >= offset + size ||
            offset >= start + owner->payload.size)
            continue;
        fault_say(kind == FAULT_OVERLAP ? blame_block(checker, kind) : begin_fault(checker, kind),
                  "%s %s heap+0x%zx..0x%zx, but block %" PRIu64 " still owns heap+0x%zx..0x%zx.",
                  running_function(checker), kind == FAULT_OVERLAP ? "returned" : "gave back",
                  offset, offset + size - 1, checker->trace->details[owner->placed_by].id, start,
                  start + owner->payload.size - 1);
        say_origin(checker, owner);
        return false;
    }
    return true;
}
