/*
 * Where a request stands in its file, and how it and a whole trace are spelled.
 */
#include "trace.h"

uint32_t line_of(const Trace *trace, size_t op)
{
    size_t low = 0;
    for (size_t high = trace->mark_count; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        if (trace->marks[middle].op <= op)
            low = middle;
        else
            high = middle;
    }
    return trace->marks[low].line + (uint32_t)(op - trace->marks[low].op);
}

void trace_spell_request(const Trace *trace, size_t op, char text[REQUEST_TEXT_MAX])
{
    const Request *request = &trace->requests[op];
    const RequestDetail *detail = &trace->details[op];
    char kind = (char)request->kind;
    if (frees_no_id(trace, op))
        snprintf(text, REQUEST_TEXT_MAX, "f -1");
    else if (kind == REQUEST_FREE)
        snprintf(text, REQUEST_TEXT_MAX, "f %" PRIu64, detail->id);
    else if (kind == REQUEST_MALLOC || kind == REQUEST_REALLOC)
        snprintf(text, REQUEST_TEXT_MAX, "%c %" PRIu64 " %" PRIu64, kind, detail->id,
                 request->size);
    else
        snprintf(text, REQUEST_TEXT_MAX, "%c %" PRIu64 " %" PRIu64 " %" PRIu64, kind, detail->id,
                 detail->extra,
                 kind == REQUEST_CALLOC ? element_size(request, detail) : request->size);
}

void trace_rewrite(Trace *trace, FILE *out)
{
    fprintf(out, "%d\n%zu\n%zu\n%" PRIu64 "\n", trace->weight, trace->block_count, trace->count,
            trace->peak_payload);
    uint64_t *ids = must_have(calloc(trace->slot_count, sizeof *ids));
    for (size_t op = 0, blocks = 0; op < trace->count; op++) {
        const Request *request = &trace->requests[op];
        if (request->fresh)
            ids[request->slot] = blocks++;
        trace->details[op].id = ids[request->slot];
        if (request->kind == REQUEST_FREE)
            trace->details[op].extra = request->slot == 0;
        char text[REQUEST_TEXT_MAX];
        trace_spell_request(trace, op, text);
        fprintf(out, "%s\n", text);
    }
    free(ids);
}
