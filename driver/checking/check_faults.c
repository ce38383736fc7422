/*
 * Puts into words what check.c has found.
 */
#include "checker.h"

#include <inttypes.h>

#include "driver/base/text.h"
#include "memlib.h"
#include "memlib/control.h"

Fault *begin_fault(Checker *checker, FaultKind kind)
{
    fault_begin(checker->fault, kind, checker->trace, checker->op);
    return checker->fault;
}

const char *running_function(const Checker *checker)
{
    return function_for(checker->trace, checker->op);
}

bool name_owner(Checker *checker, FaultKind kind, const char *action, size_t offset, size_t size)
{
    for (size_t slot = 1; slot < checker->trace->slot_count; slot++) {
        const LiveBlock *owner = &checker->blocks[slot];
        size_t start = heap_offset(checker, owner->payload.start);
        if (owner->payload.size == 0 || start >= offset + size ||
            offset >= start + owner->payload.size)
            continue;
        Fault *fault = begin_fault(checker, kind);
        if (kind == FAULT_OVERLAP)
            fault_involve(fault, checker->trace, checker->op);
        fault_name_owner(fault, checker->trace, action, offset, size, owner->placed_by, start);
        return true;
    }
    return false;
}

bool fail_corrupted(Checker *checker, const LiveBlock *block, size_t offset, bool caught)
{
    const RequestDetail *origin = &checker->trace->details[block->placed_by];
    Payload payload = block->payload;
    Fault *fault = begin_fault(checker, FAULT_PAYLOAD_CORRUPTED);
    fault_say(fault,
              "%s changed byte %zu of block %" PRIu64
              " (%zu byte%s), at heap+0x%zx, from 0x%02x to 0x%02x while the block was live.",
              caught ? running_function(checker) : "This or an earlier request", offset, origin->id,
              payload.size, plural(payload.size), heap_offset(checker, payload.start + offset),
              payload_expected(payload, offset), payload.start[offset]);
    fault_say_origin(fault, checker->trace, block->placed_by);
    checker->job->outcome->damage = (Watch){!caught, false, block->placed_by, offset};
    return false;
}

bool fail_outside(Checker *checker, const void *start, size_t size)
{
    Fault *fault = begin_fault(checker, FAULT_OUTSIDE_HEAP);
    size_t offset = heap_offset(checker, start);
    fault_involve(fault, checker->trace, checker->op);
    if (offset < mem_span()) {
        fault_say(fault,
                  "%s returned heap+0x%zx for %zu byte%s, but the break is at heap+0x%zx and no "
                  "mapping holds %s.",
                  running_function(checker), offset, size, plural(size), mem_heapsize(),
                  size == 1 ? "it" : "them");
        fault_set_cause(fault, CAUSE_BLOCK_PAST_BREAK);
        return false;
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

bool fail_past_break(Checker *checker, StrayByte stray, bool caught)
{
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

bool fail_contents(Checker *checker, Payload fresh, Payload wanted, size_t damage,
                   const LiveBlock *old)
{
    bool is_calloc = checker->trace->requests[checker->op].kind == REQUEST_CALLOC;
    Fault *fault =
        begin_fault(checker, is_calloc ? FAULT_CALLOC_NOT_ZERO : FAULT_REALLOC_LOST_DATA);
    fault_involve(fault, checker->trace, checker->op);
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
                  wanted.size < fresh.size ? wanted.size : fresh.size);
    }
    return false;
}
