/*
 * A trace in memory. docs/traces.md describes the files.
 *
 * A trace's ids may be any numbers. Reading replaces them with "slots": small indices, reused
 * after a free, so that a replay keeps its pointers in a plain array.
 */
#pragma once

#include "driver/base/support.h"

/* Each is its letter in a file. */
typedef enum {
    REQUEST_MALLOC = 'a',
    REQUEST_FREE = 'f',
    REQUEST_REALLOC = 'r',
    REQUEST_CALLOC = 'c',
    REQUEST_ALIGNED = 'm',
} RequestKind;

/* All that a timed malloc or free reads, kept small to stay out of the allocator's cache. */
typedef struct {
    uint64_t size; /* calloc: the product; free: that of the block */
    uint32_t slot; /* slot 0 always holds NULL */
    uint8_t kind;  /* a RequestKind */
    bool fresh;    /* the request starts a block; for realloc, it is passed NULL */
} Request;

typedef struct {
    uint64_t id;
    /* calloc: the count; aligned_alloc: the alignment; realloc: the old size; `f -1`: 1 */
    uint64_t extra;
} RequestDetail;

/* From this request on, until the next such mark, each is on the line after the one before. */
typedef struct {
    uint32_t op, line;
} LineMark;

/* In place of a request's number: before the first one, in mm_init. */
#define NO_OP SIZE_MAX

enum { WEIGHT_NONE, WEIGHT_BOTH, WEIGHT_UTILIZATION, WEIGHT_SPEED };

typedef struct {
    Request *requests;
    RequestDetail *details;
    size_t count;
    LineMark *marks;
    size_t mark_count;
    size_t alignment;
    int weight;
    uint32_t first_realloc_line, first_aligned_line; /* 0 if there is none */

    /* trace_follow sets these. */
    size_t free_count, block_count, slot_count;
    uint64_t highest_id;
    uint32_t *leftovers; /* the slots that are never freed */
    size_t leftover_count;
    uint64_t digest;       /* of the requests, whatever their ids and lines */
    uint64_t peak_payload; /* the largest P_k */
    size_t peak_op;        /* the first request that reaches it */
    uint64_t peak_rounded; /* the same peak with each size rounded up to the alignment */
} Trace;

/* Something that reading has to say: its first case, and how many there were. */
typedef struct {
    size_t count;
    uint32_t line; /* 0 if it is about the whole file */
    char text[320];
} TraceNote;

typedef enum {
    DOUBT_TITLE,
    DOUBT_HEADER_SHAPE,
    DOUBT_ID_COUNT,
    DOUBT_REQUEST_COUNT,
    DOUBT_NO_SIZE,
    DOUBT_NOT_LIVE,
    DOUBT_STILL_LIVE,
    DOUBT_KINDS,
} Doubt;

typedef struct {
    TraceNote doubts[DOUBT_KINDS], error;
    bool no_memory; /* the error is the machine's, not the file's */
} TraceNotes;

/* Adds a case to a note, and returns false. */
__attribute__((format(printf, 3, 4))) bool trace_note(TraceNote *note, uint32_t line,
                                                      const char *format, ...);
bool trace_note_no_memory(TraceNotes *notes);

/* Returns false, with nothing to free, if it cannot be read; under `strict`, at any doubt too. */
bool trace_read(FILE *file, size_t alignment, bool strict, Trace *trace, TraceNotes *notes);

/* Works out the slots, and all else that follows from the requests' kinds, ids and sizes. */
bool trace_follow(Trace *trace, TraceNotes *notes);

void trace_free(Trace *trace);

uint32_t line_of(const Trace *trace, size_t op);

/* Whether request `op` is `f -1`. */
static inline bool frees_no_id(const Trace *trace, size_t op)
{
    return trace->requests[op].kind == REQUEST_FREE && trace->details[op].extra != 0;
}

/* Whether a file starts as a trace does, which tells an extensionless one from a README. */
bool looks_like_trace(FILE *file);

enum { REQUEST_TEXT_MAX = 72 };

/* A request as a line of a trace, such as "a 611 48". */
void trace_spell_request(const Trace *trace, size_t op, char text[REQUEST_TEXT_MAX]);

/*
 * --rewrite: writes it in the 2016 form, and gives each block an id of its own. Course drivers and
 * mlab read that, so the dialects are understood in one place.
 */
void trace_rewrite(Trace *trace, FILE *out);

/*
 * Adds a folder's traces in the order of their names, or `path` itself if it is no folder.
 * Returns NULL, or a complaint to be freed.
 */
char *suite_add(Strings *suite, const char *path);

/* `relative` in the lab's folder, to be freed: beside the driver, or else where it was built. */
char *lab_path(const char *relative);

/* What reports call the trace at `path`. */
const char *trace_name(const char *path);

/* A size that a 32-bit build cannot express becomes one that no allocator can serve. */
static inline size_t native_size(uint64_t size)
{
    return size > SIZE_MAX ? SIZE_MAX : (size_t)size;
}

/* The size of one of calloc's elements. */
static inline uint64_t element_size(const Request *request, const RequestDetail *detail)
{
    return detail->extra == 0 ? 0 : request->size / detail->extra;
}

/* P_k, given P_(k-1). */
static inline uint64_t payload_after(uint64_t payload, const Request *request,
                                     const RequestDetail *detail)
{
    if (request->kind == REQUEST_FREE)
        return payload - request->size;
    return payload + request->size - (request->kind == REQUEST_REALLOC ? detail->extra : 0);
}
