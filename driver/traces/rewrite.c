#include "rewrite.h"

#include <inttypes.h>
#include <stdlib.h>

#include "driver/base/support.h"

/* Returns how many ids there are. */
static uint64_t renumber(Trace *trace)
{
    uint64_t *ids = must_have(calloc(trace->slot_count, sizeof *ids));
    uint64_t count = 0;
    for (size_t op = 0; op < trace->count; op++) {
        const Request *request = &trace->requests[op];
        if (request->fresh)
            ids[request->slot] = count++;
        trace->details[op].id = ids[request->slot];
        if (request->kind == REQUEST_FREE)
            trace->details[op].extra = request->slot == 0;
    }
    free(ids);
    return count;
}

void trace_rewrite(Trace *trace, FILE *out)
{
    uint64_t ids = renumber(trace);
    fprintf(out, "%d\n%" PRIu64 "\n%zu\n%" PRIu64 "\n", trace->weight, ids, trace->count,
            trace->peak_payload);
    for (size_t op = 0; op < trace->count; op++) {
        char text[REQUEST_TEXT_MAX];
        trace_spell_request(trace, op, text);
        fprintf(out, "%s\n", text);
    }
}
