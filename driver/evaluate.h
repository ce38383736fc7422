/*
 * Takes one trace from its file to its result: read, run in a process of its own, audit, and look
 * into a fault.
 */
#ifndef DRIVER_EVALUATE_H
#define DRIVER_EVALUATE_H

#include "driver/process/isolate.h"
#include "driver/reporting/report.h"

typedef struct {
    Trace trace;
    Result result; /* has a fault already if the trace cannot be run */
    Job job;
    Process process;
} Evaluation;

/* Reads the trace and prepares its job. It closes `file`; if that is NULL, it opens `path`. */
void evaluation_open(Evaluation *evaluation, const char *path, FILE *file, const Options *options);

/* Runs the job, or what is left of it, and frees all. `has_hung`: on an earlier trace. */
Result evaluation_finish(Evaluation *evaluation, bool has_hung);

/* The reading alone. Returns false with the result's fault set; else the trace is to be freed. */
bool load_trace(const char *path, FILE *file, const Options *options, Trace *trace, Result *result);

/* ---- ahead.c ---- */

typedef struct {
    const Options *options;
    Evaluation *evaluations; /* one for each trace */
    size_t opened;
    bool given_up;
} Suite;

/* Opens the next trace, and perhaps more. When it returns, none of their processes is running. */
void open_more(Suite *suite);

/* ---- course_runs.c ---- */

/* Checks blocks of over 4 GiB. Sets the report's `large` results, and adds to its warnings. */
void try_large_sizes(Report *report, Checks checks);

/*
 * If the course's own driver checks less than ours, runs the failed traces as it would. Sets the
 * report's `course_verdict` if they all pass then.
 */
void find_course_verdict(Report *report);

#endif
