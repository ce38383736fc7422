#include "trace_builder.h"

/* Returns 0 if there is no memory. */
static uint32_t start_block(TraceBuilder *builder, uint64_t id)
{
    uint32_t slot = builder->first_unused;
    if (slot != 0) {
        builder->first_unused = builder->slots[slot].next_unused;
    } else {
        slot = (uint32_t)builder->trace.slot_count + 1;
        if (!array_reserve(&builder->slots, &builder->slot_capacity, slot, sizeof(SlotState)))
            return 0;
        builder->trace.slot_count = slot;
    }
    builder->slots[slot] = (SlotState){.live = true};
    builder->blocks_started++;
    if (builder->highest_id < id)
        builder->highest_id = id;
    return id_table_put(&builder->ids, id, slot) ? slot : 0;
}

static void end_block(TraceBuilder *builder, uint64_t id, uint32_t slot)
{
    id_table_remove(&builder->ids, id);
    builder->slots[slot] = (SlotState){.next_unused = builder->first_unused};
    builder->first_unused = slot;
}

/* Wraps only for sizes that no allocator can serve, and then the ceiling is never shown. */
static uint64_t rounded_size(const TraceBuilder *builder, uint64_t size)
{
    return (size + builder->alignment - 1) & ~(uint64_t)(builder->alignment - 1);
}

static bool set_size(TraceBuilder *builder, uint32_t slot, uint64_t size)
{
    Trace *trace = &builder->trace;
    uint64_t old_size = builder->slots[slot].size;
    builder->slots[slot].size = size;
    builder->rounded += rounded_size(builder, size) - rounded_size(builder, old_size);
    if (__builtin_add_overflow(builder->payload - old_size, size, &builder->payload))
        return false;
    if (trace->peak_payload < builder->payload) {
        trace->peak_payload = builder->payload;
        trace->peak_op = trace->count;
    }
    if (trace->peak_rounded < builder->rounded)
        trace->peak_rounded = builder->rounded;
    return true;
}

static uint64_t digest_with(uint64_t digest, uint64_t word)
{
    uint64_t mixed = (digest + word) * 0x9E3779B97F4A7C15U;
    return mixed ^ mixed >> 32;
}

void builder_prefetch(const TraceBuilder *builder, uint64_t later_id, uint64_t next_id)
{
    enum { CACHED_IDS = 10000 };
    if (builder->ids.count < CACHED_IDS)
        return;
    id_table_prefetch(&builder->ids, later_id);
    __builtin_prefetch(&builder->slots[id_table_get(&builder->ids, next_id)]);
}

static bool mark_line(TraceBuilder *builder, uint32_t line)
{
    Trace *trace = &builder->trace;
    const LineMark *last = trace->mark_count > 0 ? &trace->marks[trace->mark_count - 1] : NULL;
    if (last != NULL && line - last->line == trace->count - last->op)
        return true;
    if (!array_reserve(&trace->marks, &builder->mark_capacity, trace->mark_count, sizeof *last))
        return false;
    trace->marks[trace->mark_count++] = (LineMark){(uint32_t)trace->count, line};
    return true;
}

static bool make_room(TraceBuilder *builder)
{
    Trace *trace = &builder->trace;
    return (trace->count < builder->request_capacity && trace->count < builder->detail_capacity) ||
           (array_reserve(&trace->requests, &builder->request_capacity, trace->count,
                          sizeof(Request)) &&
            array_reserve(&trace->details, &builder->detail_capacity, trace->count,
                          sizeof(RequestDetail)));
}

AddResult builder_add(TraceBuilder *builder, const ReadRequest *read)
{
    Trace *trace = &builder->trace;
    RequestKind kind = read->kind;
    uint64_t size = read->size;
    RequestDetail detail = read->detail;
    if (!make_room(builder) || !mark_line(builder, read->line))
        return REFUSED_NO_MEMORY;

    bool no_id = kind == REQUEST_FREE && detail.extra != 0;
    uint32_t slot = no_id ? 0 : id_table_get(&builder->ids, detail.id);
    uint64_t old_size = slot != 0 ? builder->slots[slot].size : 0;
    bool fresh = kind != REQUEST_FREE && (kind != REQUEST_REALLOC || slot == 0);
    AddResult result = ADDED;

    if (kind == REQUEST_FREE && slot != 0) {
        set_size(builder, slot, 0);
        end_block(builder, detail.id, slot);
        size = old_size;
    } else if (kind == REQUEST_FREE) {
        result = no_id ? ADDED : ADDED_NOT_LIVE;
    } else {
        /* An id left with size 0 holds nothing, so using it again is no mistake. */
        result = fresh && old_size > 0 ? ADDED_STILL_LIVE : ADDED;
        if (fresh && (slot = start_block(builder, detail.id)) == 0)
            return REFUSED_NO_MEMORY;
        if (!set_size(builder, slot, size))
            return REFUSED_OVERFLOW;
    }

    if (kind == REQUEST_REALLOC)
        detail.extra = old_size;
    if (kind == REQUEST_REALLOC && trace->first_realloc_line == 0)
        trace->first_realloc_line = read->line;
    if (kind == REQUEST_ALIGNED && trace->first_aligned_line == 0)
        trace->first_aligned_line = read->line;
    trace->free_count += kind == REQUEST_FREE;
    trace->digest = digest_with(digest_with(trace->digest, size ^ detail.extra << 32),
                                (uint64_t)slot << 8 | kind);
    trace->requests[trace->count] = (Request){size, slot, (uint8_t)kind, fresh};
    trace->details[trace->count++] = detail;
    return result;
}

Trace builder_finish(TraceBuilder *builder)
{
    Trace trace = builder->trace;
    trace.slot_count++; /* for slot 0 */
    trace.leftovers = must_have(malloc(trace.slot_count * sizeof *trace.leftovers));
    for (uint32_t slot = 1; slot < trace.slot_count; slot++)
        if (builder->slots[slot].live)
            trace.leftovers[trace.leftover_count++] = slot;
    free(builder->slots);
    id_table_free(&builder->ids);
    return trace;
}
