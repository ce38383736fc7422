/*
 * All that is reported of one trace. A figure that was not measured is NAN.
 */
#pragma once

#include "job.h"

typedef struct {
    char function[96];
    char file[96]; /* without its folder */
    unsigned long line;
} SourcePlace;

/* A request that a measure points to, for when the trace is gone. */
typedef struct {
    size_t op;
    uint32_t line; /* 0 in mm_init */
    char text[REQUEST_TEXT_MAX];
} RequestName;

static inline RequestName name_of_request(const Trace *trace, size_t op)
{
    RequestName name = {.op = op};
    if (op < trace->count) {
        name.line = line_of(trace, op);
        trace_spell_request(trace, op, name.text);
    }
    return name;
}

/* What the allocator's behaviour was found to change with, though it should not. */
typedef struct {
    const char *name; /* as the JSON has it */
    const char *finding, *advice;
} Dependence;

/* A valid allocator has read a word that it never wrote, at or before this request. */
typedef struct {
    const Dependence *source; /* NULL if it has not */
    Filling filling;          /* under which it places the request differently */
    RequestName request;
    const char *message;
} ForeignRead;

enum { EDGE_CASES_MAX = 9 };

typedef struct {
    const char *name, *rule;
    char requests[512]; /* as a trace */
    size_t refused;     /* see Job */
    Fault fault;
} EdgeCase;

typedef struct {
    bool tried, not_run; /* `not_run`: the system stopped one */
    EdgeCase failed[EDGE_CASES_MAX];
    size_t count;
} EdgeCases;

typedef struct {
    const char *path, *name;
    size_t ops;
    uint64_t peak_payload, peak_rounded;
    size_t allowance; /* for utilization, no payload or heap counts as less */
    Measures measures;
    double instructions; /* of one replay; 0 if they were not counted */
    uint64_t trace_digest;
    uint64_t digest;   /* of the placements */
    size_t timed_heap; /* the last H_k of the replay whose speed counts; 0 if there is none */

    double utilization; /* the last U_k */
    double ceiling;     /* that of an allocator with no metadata and no holes */
    double figures[FIGURE_KINDS];
    double utilization_loss, speed_loss; /* its share of the points that the run lost */
    ForeignRead foreign_read;

    Fault fault;
    SourcePlace place; /* where the allocator was when it died; line 0 if not known */
    Stage stage;       /* in which the fault came */
    Filling filling;
    const Dependence *dependence; /* NULL if none is known */
    int signal;                   /* of a crash; else 0 */

    int weight;
    RequestName last_growth, slowest, system_slowest;
    bool was_read, realloc_stood_in;
} Result;

static inline bool is_valid(const Result *result)
{
    return result->fault.kind == FAULT_NONE;
}

/* From what was measured, once the trace's verdict is known. */
static inline void compute_figures(Result *result)
{
    const Measures *measures = &result->measures;
    double ops = (double)result->ops;
    double allowance = (double)result->allowance;
    double payload = is_valid(result) ? fmax((double)result->peak_payload, allowance) : NAN;
    result->utilization = payload / fmax(fmax((double)measures->heap_size, 1), allowance);
    result->ceiling = payload / fmax((double)result->peak_rounded, allowance);
    result->utilization_loss = result->speed_loss = NAN;

    double *figures = memcpy(result->figures, measures->ratios, sizeof result->figures);
    figures[FIGURE_KOPS] = measures->seconds > 0 ? ops / 1000 / measures->seconds : 0;
    figures[FIGURE_INSTRUCTIONS] = result->instructions / ops;
    for (Figure figure = 0; figure < FIGURE_KINDS; figure++)
        figures[figure] = is_valid(result) && figures[figure] > 0 ? figures[figure] : NAN;
}

/* In bytes. With the split's payload, these two add up to the heap size. */
static inline double internal_of(const Result *result, const Split *split)
{
    return is_valid(result) && split->has_internal ? (double)split->internal : NAN;
}

static inline double external_of(const Result *result, const Split *split)
{
    return (double)result->measures.heap_size - (double)split->payload - internal_of(result, split);
}
