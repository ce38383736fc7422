/*
 * Turns a request into a call of the allocator. Every replay, in the driver and in the tools,
 * goes through here.
 */
#pragma once

#include "driver/adapter/allocator.h"
#include "trace.h"

/* Apart, so that a timed loop does not set registers aside for what few allocators need. */
__attribute__((noinline, unused)) static void *stand_in_realloc(const Calls *calls, void *old,
                                                                size_t old_size, size_t size)
{
    return call_realloc(calls, old, old_size, size);
}

/*
 * `held` is what the request's slot holds. Returns the allocator's answer, or NULL after a free.
 * Of `detail` only `extra` is read. For REQUEST_ALIGNED the allocator must have aligned_alloc.
 */
__attribute__((always_inline)) static inline void *
serve_request(const Calls *calls, const Request *request, const RequestDetail *detail, void *held)
{
    if (request->kind == REQUEST_FREE) {
        calls->free(held);
        return NULL;
    }
    if (__builtin_expect(request->kind == REQUEST_MALLOC, 1))
        return calls->malloc(native_size(request->size));

    size_t size = native_size(request->size);
    switch (request->kind) {
    case REQUEST_REALLOC:
        held = request->fresh ? NULL : held;
        return calls->realloc != NULL
                   ? calls->realloc(held, size)
                   : stand_in_realloc(calls, held, native_size(detail->extra), size);
    case REQUEST_CALLOC:
        return calls->calloc(native_size(detail->extra),
                             native_size(element_size(request, detail)));
    default: return calls->aligned_alloc(native_size(detail->extra), size);
    }
}
