/*
 * The second check. A trace's process holds the allocator, which can change any variable there,
 * and its timed replays check nothing. So the driver's own process, which runs none of the
 * allocator's code, goes through the addresses of a replay and works out for itself whether they
 * are aligned, whether they overlap, and how large a heap they need.
 */
#include "checker.h"

typedef struct {
    Checker checker; /* with no job */
    HeapLayout heap;
    size_t claimed;          /* the heap's size, according to the trace's process */
    size_t mapped;           /* bytes in the mapped pages that have a live payload */
    size_t first_offsets[2]; /* below the break, and mapped; NO_OFFSET until there is one */
    uint64_t digest;
} Auditor;

/* The bytes of the mapped pages under a payload that is not live, less those shared with a live one. */
static size_t pages_of_its_own(const Auditor *auditor, Payload payload)
{
    size_t offset = heap_offset(&auditor->checker, payload.start);
    if (payload.size == 0 || offset < auditor->heap.span / 2)
        return 0;
    size_t page = auditor->heap.page;
    size_t first = offset / page * page;
    size_t last = (offset + payload.size - 1) / page * page;
    size_t shared = ranges_overlap(&auditor->checker.ranges, first, page);
    if (last != first)
        shared += ranges_overlap(&auditor->checker.ranges, last, page);
    return last + page - first - shared * page;
}

static bool check_address(const Auditor *auditor, Payload payload)
{
    const Checker *checker = &auditor->checker;
    size_t offset = heap_offset(checker, payload.start);
    size_t area_end = offset < auditor->heap.span / 2 ? auditor->heap.span / 2 : auditor->heap.span;
    if (payload.start == NULL)
        return fault_say(blame_block(checker, FAULT_OUT_OF_MEMORY),
                         "%s returned NULL for %zu bytes.", running_function(checker),
                         payload.size);
    if (offset >= area_end || payload.size > area_end - offset)
        return fault_say(
            blame_block(checker, FAULT_OUTSIDE_HEAP),
            "%s returned %p for %zu bytes, which are not in the heap at 0x%" PRIxPTR ".",
            running_function(checker), (void *)payload.start, payload.size, auditor->heap.start);
    return check_alignment(checker, payload.start) &&
           check_unowned(checker, FAULT_OVERLAP, offset, payload.size);
}

static bool place_block(Auditor *auditor, Payload payload)
{
    Checker *checker = &auditor->checker;
    if (!check_address(auditor, payload))
        return false;
    auditor->mapped += pages_of_its_own(auditor, payload);
    add_block(checker, (LiveBlock){payload, checker->op});

    size_t offset = heap_offset(checker, payload.start);
    bool is_mapped = offset >= auditor->heap.span / 2;
    if (auditor->first_offsets[is_mapped] == NO_OFFSET)
        auditor->first_offsets[is_mapped] = offset;
    /* Distances are multiples of 8, which leaves the low bits to tell the two areas apart. */
    uint64_t distance = (uint64_t)offset - auditor->first_offsets[is_mapped];
    auditor->digest = digest_with(auditor->digest, distance + is_mapped + 2);

    /* The break may have fallen since, so only the payloads that are live now count. */
    size_t top = is_mapped ? ranges_end_below(&checker->ranges, auditor->heap.span / 2)
                           : offset + payload.size;
    return top + auditor->mapped <= auditor->claimed ||
           fault_say(
               blame_block(checker, FAULT_OUTSIDE_HEAP),
               "%s returned heap+0x%zx for %zu bytes. The live blocks then need %zu bytes of heap, "
               "but by memlib's count it never had more than %zu.",
               running_function(checker), offset, payload.size, top + auditor->mapped,
               auditor->claimed);
}

bool audit(const Trace *trace, const Placements *placements, HeapLayout heap, uint64_t *digest,
           Fault *fault)
{
    Auditor auditor = {{.trace = trace, .fault = fault, .heap_start = heap.start},
                       heap,
                       placements->heap_size,
                       .first_offsets = {NO_OFFSET, NO_OFFSET}};
    Checker *checker = &auditor.checker;
    checker_open(checker, heap.span);
    bool passed = true;
    for (; checker->op < trace->count && passed; checker->op++) {
        const Request *request = &trace->requests[checker->op];
        auditor.mapped -= pages_of_its_own(&auditor, take_block(checker).payload);
        if (request->kind == REQUEST_FREE)
            continue;
        Payload payload = {placements->addresses[checker->placed++], native_size(request->size), 0};
        passed = payload.size == 0 || place_block(&auditor, payload);
    }
    *digest = auditor.digest;
    checker_close(checker);
    return passed;
}
