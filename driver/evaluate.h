/*
 * The ways to run the allocator on a trace. The usual one, in evaluate.c, takes a trace from its
 * file to its result: read, run in a process of its own, audit, and look into a fault.
 */
#pragma once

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

/* Runs the job, or what is left of it, and frees all. */
Result evaluation_finish(Evaluation *evaluation);

/* The reading alone. Returns false with the result's fault set; else the trace is to be freed. */
bool load_trace(const char *path, FILE *file, const Options *options, Trace *trace, Result *result);

/* ---- inquiry.c ---- */

/* Returns whether the job now runs in a process. run_job starts it, if nothing has. */
bool start_job(Process *process, Job *job);

/* Waits for the job, and sets the result's measures, and its fault if the job ended with one. */
Ending run_job(Process *process, Job *job, Result *result);

/* The same for a job that has no outcome yet, and is not timed. */
Outcome run_aside(Job job, Result *result);

/* Adds to a fault of the allocator's what further runs show of its cause. */
void look_into_fault(const Job *job, Result *result);

/* For a valid trace whose replays placed differently: sets `foreign_read` if that is the cause. */
void look_into_difference(const Job *job, Result *result);

/* What the job's process does (work.c). */
void do_job(const Job *job);

/* ---- Runs beside the usual ones ---- */

/* Opens traces from `next` on, if it can. Returns the first that is not open. No process runs then. */
size_t check_ahead(Evaluation *evaluations, size_t next, const Options *options);

/* Each case runs in a process of its own, in silence. */
EdgeCases try_edge_cases(const Options *options);

/* Checks blocks of over 4 GiB. Sets the report's `large` results, and adds to its warnings. */
void try_large_sizes(Report *report, Checks checks);

/*
 * If the course's own driver checks less than ours, runs the failed traces as it would. Sets the
 * report's `course_verdict` if they all pass then.
 */
void find_course_verdict(Report *report);
