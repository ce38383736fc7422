/*
 * Where one replay put its blocks: what a trace's process hands to the driver for the audit.
 */
#ifndef DRIVER_PLACEMENTS_H
#define DRIVER_PLACEMENTS_H

#include "driver/traces/trace.h"
#include "memlib.h"
#include "memlib/control.h"

/* The break moves in the first half of the span, and mappings lie in the second. */
typedef struct {
    uintptr_t start;
    size_t span, page, limit;
} HeapLayout;

typedef struct {
    size_t heap_size;  /* the last H_k, as the trace's process has it */
    void *addresses[]; /* the answer to each request that is not a free, in order */
} Placements;

static inline HeapLayout heap_layout(void)
{
    return (HeapLayout){(uintptr_t)mem_heap_lo(), mem_span(), mem_pagesize(), mem_limit()};
}

/* Whether a heap of `wanted` bytes is refused only because the system gave too little room. */
static inline bool system_refuses(uint64_t wanted, size_t allowed)
{
    return wanted > mem_limit() && wanted <= allowed;
}

static inline size_t count_addresses(const Trace *trace)
{
    return trace->count - trace->free_count;
}

/* Room for `count` addresses, with or without the rest of a Placements. Never 0. */
static inline size_t address_bytes(size_t count)
{
    return sizeof(Placements) + count * sizeof(void *);
}

#endif
