/*
 * libFuzzer target for the trace reader (make fuzz). Any bytes must be refused with a cause, or
 * read as a trace that is consistent and reads back the same from its rewriting.
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "driver/base/text.h"
#include "driver/traces/trace.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool read_bytes(const void *data, size_t size, bool strict, Trace *trace)
{
    TraceNotes notes;
    FILE *file = fmemopen((void *)data, size, "rb");
    (void)looks_like_trace(file);
    rewind(file);
    bool read = trace_read(file, 16, strict, trace, &notes);
    fclose(file);
    assert(read == (notes.error.text[0] == '\0'));
    free(text_visible(notes.error.text));
    return read;
}

static void assert_consistent(const Trace *trace)
{
    uint64_t payload = 0;
    uint64_t peak = 0;
    for (size_t op = 0; op < trace->count; op++) {
        assert(trace->requests[op].slot < trace->slot_count);
        payload = payload_after(payload, &trace->requests[op], &trace->details[op]);
        peak = payload > peak ? payload : peak;
    }
    assert(peak == trace->peak_payload && trace->slot_count <= trace->count + 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Trace trace;
    if (size == 0 || !read_bytes(data, size, false, &trace))
        return 0;
    assert_consistent(&trace);

    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    trace_rewrite(&trace, out);
    fclose(out);
    Trace again;
    bool read = read_bytes(text, length, true, &again);
    assert(read && again.count == trace.count && again.weight == trace.weight);
    for (size_t op = 0; op < trace.count; op++) {
        const Request *first = &trace.requests[op];
        const Request *second = &again.requests[op];
        assert(first->kind == second->kind && first->size == second->size &&
               first->slot == second->slot);
    }
    trace_free(&again);
    trace_free(&trace);
    free(text);
    return 0;
}
