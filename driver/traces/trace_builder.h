/*
 * The meaning of a trace: follows which ids are live, gives them slots, and finds the peak.
 * trace.c, which knows the syntax, feeds it.
 */
#ifndef DRIVER_TRACE_BUILDER_H
#define DRIVER_TRACE_BUILDER_H

#include "id_table.h"
#include "trace.h"

typedef struct {
    uint64_t size;
    uint32_t next_unused;
    bool live;
} SlotState;

/* Starts zeroed, except for `alignment`. */
typedef struct {
    size_t alignment;
    Trace trace;
    size_t request_capacity, detail_capacity, slot_capacity, mark_capacity;
    IdTable ids;
    SlotState *slots;
    uint32_t first_unused;
    uint64_t payload, rounded;
    uint64_t highest_id, blocks_started;
} TraceBuilder;

typedef enum {
    ADDED,
    ADDED_NOT_LIVE,   /* a free of an id that is not live, kept as free(NULL) */
    ADDED_STILL_LIVE, /* the id's earlier block stays allocated */
    REFUSED_NO_MEMORY,
    REFUSED_OVERFLOW, /* the live sizes add up to more than 64 bits */
} AddResult;

/* A request as its line has it. */
typedef struct {
    RequestKind kind;
    uint64_t size;
    RequestDetail detail;
    uint32_t line;
} ReadRequest;

AddResult builder_add(TraceBuilder *builder, const ReadRequest *read);

/* With a million live ids, waiting for memory would be most of the reading. */
void builder_prefetch(const TraceBuilder *builder, uint64_t later_id, uint64_t next_id);

/* Hands over the trace, and frees the rest. */
Trace builder_finish(TraceBuilder *builder);

#endif
