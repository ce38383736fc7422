/*
 * The second check. A trace's process holds the allocator, which can change any variable there,
 * and its timed replays check nothing. So the driver's own process, which runs none of the
 * allocator's code, goes through the addresses of a replay and works out for itself whether they
 * are aligned, whether they overlap, and how large a heap they need.
 */
#include "checker.h"

typedef struct {
    size_t offset;
    size_t placed_by; /* the request plus 1; 0 while the slot holds no bytes */
} Place;

typedef struct {
    const Trace *trace;
    HeapLayout heap;
    size_t claimed; /* the heap's size, according to the trace's process */
    Fault *fault;
    Place *places; /* by slot */
    LiveRanges ranges;
    size_t mapped;           /* bytes in the mapped pages that have a live payload */
    size_t first_offsets[2]; /* below the break, and mapped; NO_PAYLOAD_YET until there is one */
    uint64_t digest;
} Auditor;

#define NO_PAYLOAD_YET SIZE_MAX

static bool is_mapped(const Auditor *auditor, size_t offset)
{
    return offset >= auditor->heap.span / 2;
}

/* The bytes of the pages under a range that is not live, except for pages shared with a live one. */
static size_t pages_of_its_own(const Auditor *auditor, size_t offset, size_t size)
{
    size_t page = auditor->heap.page;
    size_t first = offset / page * page;
    size_t last = (offset + size - 1) / page * page;
    size_t shared = ranges_overlap(&auditor->ranges, first, page);
    if (last != first)
        shared += ranges_overlap(&auditor->ranges, last, page);
    return last + page - first - shared * page;
}

static size_t size_at(const Auditor *auditor, Place place)
{
    return native_size(auditor->trace->requests[place.placed_by - 1].size);
}

static void take_back(Auditor *auditor, Place *place, size_t size)
{
    ranges_remove(&auditor->ranges, place->offset, size);
    if (is_mapped(auditor, place->offset))
        auditor->mapped -= pages_of_its_own(auditor, place->offset, size);
    place->placed_by = 0;
}

static Fault *fail(Auditor *auditor, FaultKind kind, size_t op)
{
    fault_involve(fault_begin(auditor->fault, kind, auditor->trace, op), auditor->trace, op);
    return auditor->fault;
}

static bool fail_overlap(Auditor *auditor, size_t op, size_t offset, size_t size)
{
    Fault *fault = fail(auditor, FAULT_OVERLAP, op);
    for (size_t slot = 1; slot < auditor->trace->slot_count; slot++) {
        Place owner = auditor->places[slot];
        if (owner.placed_by != 0 && owner.offset < offset + size &&
            offset < owner.offset + size_at(auditor, owner)) {
            fault_name_owner(fault, auditor->trace, "returned", offset, size, owner.placed_by - 1,
                             owner.offset);
            break;
        }
    }
    return false;
}

static bool check_address(Auditor *auditor, size_t op, const void *address, size_t size)
{
    const Trace *trace = auditor->trace;
    size_t offset = (uintptr_t)address - auditor->heap.start;
    size_t area_end = is_mapped(auditor, offset) ? auditor->heap.span : auditor->heap.span / 2;
    if (address == NULL) {
        fault_say(fail(auditor, FAULT_OUT_OF_MEMORY, op), "%s returned NULL for %zu bytes.",
                  function_for(trace, op), size);
        return false;
    }
    if (offset >= area_end || size > area_end - offset) {
        fault_say(fail(auditor, FAULT_OUTSIDE_HEAP, op),
                  "%s returned %p for %zu bytes, which are not in the heap at 0x%" PRIxPTR ".",
                  function_for(trace, op), address, size, auditor->heap.start);
        return false;
    }
    if (!is_aligned(trace, op, address)) {
        fault_misaligned(auditor->fault, trace, op, offset);
        return false;
    }
    return !ranges_overlap(&auditor->ranges, offset, size) ||
           fail_overlap(auditor, op, offset, size);
}

/* The break may have fallen since, so only the payloads that are live now count. */
static bool check_heap_size(Auditor *auditor, size_t op, size_t offset, size_t size)
{
    size_t top = is_mapped(auditor, offset)
                     ? ranges_end_below(&auditor->ranges, auditor->heap.span / 2)
                     : offset + size;
    size_t needed = top + auditor->mapped;
    if (needed <= auditor->claimed)
        return true;
    fault_say(fail(auditor, FAULT_OUTSIDE_HEAP, op),
              "%s returned heap+0x%zx for %zu bytes. The live blocks then need %zu bytes of heap, "
              "but by memlib's count it never had more than %zu.",
              function_for(auditor->trace, op), offset, size, needed, auditor->claimed);
    return false;
}

static void add_to_digest(Auditor *auditor, size_t offset)
{
    bool mapped = is_mapped(auditor, offset);
    if (auditor->first_offsets[mapped] == NO_PAYLOAD_YET)
        auditor->first_offsets[mapped] = offset;
    /* Distances are multiples of 8, which leaves the low bits to tell the two areas apart. */
    uint64_t distance = (uint64_t)offset - auditor->first_offsets[mapped];
    auditor->digest = digest_with(auditor->digest, distance + mapped + 2);
}

static bool place_block(Auditor *auditor, size_t op, const void *address, Place *place)
{
    size_t size = native_size(auditor->trace->requests[op].size);
    size_t offset = (uintptr_t)address - auditor->heap.start;
    if (!check_address(auditor, op, address, size))
        return false;
    if (is_mapped(auditor, offset))
        auditor->mapped += pages_of_its_own(auditor, offset, size);
    ranges_add(&auditor->ranges, offset, size);
    *place = (Place){offset, op + 1};
    add_to_digest(auditor, offset);
    return check_heap_size(auditor, op, offset, size);
}

/* With a million live blocks, waiting for memory would be most of the audit's time. */
static void prefetch_for_later(const Auditor *auditor, size_t op)
{
    enum { AHEAD = 12 };
    if (op + 2 * (size_t)AHEAD >= auditor->trace->count)
        return;
    const Request *soon = &auditor->trace->requests[op + AHEAD];
    __builtin_prefetch(&auditor->places[soon[AHEAD].slot]);
    ranges_prefetch(&auditor->ranges, auditor->places[soon->slot].offset);
}

static bool go_through(Auditor *auditor, void *const *addresses)
{
    const Trace *trace = auditor->trace;
    for (size_t op = 0; op < trace->count; op++) {
        const Request *request = &trace->requests[op];
        Place *place = &auditor->places[request->slot];
        prefetch_for_later(auditor, op);
        if (place->placed_by != 0)
            take_back(auditor, place,
                      native_size(request->kind == REQUEST_FREE ? request->size
                                                                : trace->details[op].extra));
        if (request->kind == REQUEST_FREE)
            continue;
        const void *address = *addresses++;
        if (request->size > 0 && !place_block(auditor, op, address, place))
            return false;
    }
    return true;
}

bool audit(const Trace *trace, const Placements *placements, HeapLayout heap, uint64_t *digest,
           Fault *fault)
{
    size_t table_bytes = trace->slot_count * sizeof(Place);
    Auditor auditor = {.trace = trace,
                       .heap = heap,
                       .claimed = placements->heap_size,
                       .fault = fault,
                       .places = table_new(table_bytes, false),
                       .first_offsets = {NO_PAYLOAD_YET, NO_PAYLOAD_YET}};
    bool passed = ranges_init(&auditor.ranges, heap.span) && auditor.places != NULL;
    prefer_huge_pages(auditor.places, table_bytes);
    if (passed)
        passed = go_through(&auditor, placements->addresses);
    else
        fault_no_tables(fault);
    *digest = auditor.digest;
    ranges_free(&auditor.ranges);
    table_free(auditor.places, table_bytes);
    return passed;
}
