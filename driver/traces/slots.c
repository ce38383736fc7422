/*
 * The meaning of a trace: follows which ids are live, gives them slots, and finds the peak.
 */
#include "trace.h"

typedef struct {
    uint64_t id, size;
    uint32_t next; /* in its bucket, or among the unused slots; 0 ends both lists */
    bool live;
} Slot;

typedef struct {
    Trace *trace;
    TraceNotes *notes;
    Slot *slots;
    uint32_t first_unused;
    uint32_t *buckets; /* of a hash table of the live ids; there is one for every request or two */
    unsigned bucket_bits;
} Follower;

bool trace_note(TraceNote *note, uint32_t line, const char *format, ...)
{
    if (note->count++ > 0)
        return false;
    va_list arguments;
    va_start(arguments, format);
    note->line = line;
    vsnprintf(note->text, sizeof note->text, format, arguments);
    va_end(arguments);
    return false;
}

bool trace_note_no_memory(TraceNotes *notes)
{
    notes->no_memory = true;
    return trace_note(&notes->error, 0, "the driver has no memory for a trace this long");
}

/* Most traces count their ids up from 0, and those stay side by side. Larger ones are spread. */
static uint32_t *bucket_of(const Follower *follower, uint64_t id)
{
    uint64_t spread = digest_with(digest_with(0, id >> follower->bucket_bits), 0);
    return &follower->buckets[(id + spread) & (((size_t)1 << follower->bucket_bits) - 1)];
}

/* The link that holds the id's slot, or 0 if it is not live. */
static uint32_t *link_to(const Follower *follower, uint64_t id)
{
    uint32_t *link = bucket_of(follower, id);
    while (*link != 0 && follower->slots[*link].id != id)
        link = &follower->slots[*link].next;
    return link;
}

/* It takes the place of any earlier block with this id. */
static void start_block(Follower *follower, uint64_t id, uint32_t *link)
{
    Trace *trace = follower->trace;
    uint32_t slot = follower->first_unused;
    if (slot != 0)
        follower->first_unused = follower->slots[slot].next;
    else
        slot = (uint32_t)trace->slot_count++;
    follower->slots[slot] = (Slot){.id = id, .next = follower->slots[*link].next, .live = true};
    *link = slot;
    trace->block_count++;
    trace->highest_id = id > trace->highest_id ? id : trace->highest_id;
}

/* Completes the request, and returns the size that its block had before. */
static uint64_t follow_request(Follower *follower, size_t op)
{
    Trace *trace = follower->trace;
    Request *request = &trace->requests[op];
    RequestDetail *detail = &trace->details[op];
    TraceNote *doubts = follower->notes->doubts;
    uint32_t *link = link_to(follower, detail->id);
    uint32_t slot = frees_no_id(trace, op) ? 0 : *link;
    uint64_t old_size = follower->slots[slot].size;

    if (request->kind == REQUEST_FREE) {
        if (slot != 0) {
            *link = follower->slots[slot].next;
            follower->slots[slot] = (Slot){.next = follower->first_unused};
            follower->first_unused = slot;
        } else if (!frees_no_id(trace, op)) {
            trace_note(&doubts[DOUBT_NOT_LIVE], line_of(trace, op),
                       "id %" PRIu64 " is freed but is not live; replayed as free(NULL)",
                       detail->id);
        }
        *request = (Request){old_size, slot, REQUEST_FREE, false};
        trace->free_count++;
        return old_size;
    }

    request->fresh = request->kind != REQUEST_REALLOC || slot == 0;
    /* An id left with size 0 holds nothing, so using it again is no mistake. */
    if (request->fresh && old_size > 0)
        trace_note(&doubts[DOUBT_STILL_LIVE], line_of(trace, op),
                   "id %" PRIu64 " is allocated but is still live; its first block stays allocated",
                   detail->id);
    if (request->fresh)
        start_block(follower, detail->id, link);
    request->slot = *link;
    follower->slots[request->slot].size = request->size;
    if (request->kind == REQUEST_REALLOC)
        detail->extra = old_size;
    return request->fresh ? 0 : old_size;
}

/* With a million live ids, waiting for memory would be most of the reading. */
static void prefetch_for_later(const Follower *follower, size_t op)
{
    enum { AHEAD = 8 };
    if (op + 2 * (size_t)AHEAD >= follower->trace->count)
        return;
    const RequestDetail *soon = &follower->trace->details[op + AHEAD];
    __builtin_prefetch(bucket_of(follower, soon[AHEAD].id));
    __builtin_prefetch(&follower->slots[*bucket_of(follower, soon->id)]);
}

static bool follow_requests(Follower *follower)
{
    Trace *trace = follower->trace;
    uint64_t mask = trace->alignment - 1;
    uint64_t payload = 0;
    uint64_t rounded = 0; /* wraps only for sizes that no allocator can serve */
    for (size_t op = 0; op < trace->count; op++) {
        const Request *request = &trace->requests[op];
        prefetch_for_later(follower, op);
        uint64_t old_size = follow_request(follower, op);
        uint64_t size = request->kind == REQUEST_FREE ? 0 : request->size;
        if (__builtin_add_overflow(payload - old_size, size, &payload))
            return trace_note(&follower->notes->error, line_of(trace, op),
                              "the live sizes add up to more than 64 bits");
        if (trace->peak_payload < payload) {
            trace->peak_payload = payload;
            trace->peak_op = op;
        }
        rounded += ((size + mask) & ~mask) - ((old_size + mask) & ~mask);
        trace->peak_rounded = rounded > trace->peak_rounded ? rounded : trace->peak_rounded;
        trace->digest = digest_with(trace->digest, request->size ^ trace->details[op].extra << 32);
        trace->digest = digest_with(trace->digest, (uint64_t)request->slot << 8 | request->kind);
    }
    return true;
}

bool trace_follow(Trace *trace, TraceNotes *notes)
{
    trace->free_count = trace->leftover_count = trace->block_count = trace->peak_op = 0;
    trace->digest = trace->peak_payload = trace->peak_rounded = 0;
    trace->slot_count = 1;

    Follower follower = {trace, notes, .bucket_bits = 63 - (unsigned)__builtin_clzll(trace->count)};
    size_t bytes = (trace->count + 1) * (sizeof(Slot) + sizeof(uint32_t));
    follower.slots = table_new(bytes, false);
    if (follower.slots == NULL)
        return trace_note_no_memory(notes);
    follower.buckets = (uint32_t *)(follower.slots + trace->count + 1);
    bool followed = follow_requests(&follower);
    trace->leftovers = must_have(realloc(trace->leftovers, trace->slot_count * sizeof(uint32_t)));
    for (uint32_t slot = 1; slot < trace->slot_count; slot++)
        if (follower.slots[slot].live)
            trace->leftovers[trace->leftover_count++] = slot;
    table_free(follower.slots, bytes);
    return followed;
}
