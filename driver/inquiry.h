/*
 * Runs a job and reads its outcome, and runs it again to learn what one run cannot tell.
 */
#ifndef DRIVER_INQUIRY_H
#define DRIVER_INQUIRY_H

#include "driver/process/isolate.h"
#include "driver/process/result.h"

/* Starts the job's process. run_job does, if nothing has. */
bool start_job(Process *process, const Job *job);

/* Waits for the job, and sets the result's measures, and its fault if the job ended with one. */
Ending run_job(Process *process, const Job *job, Result *result);

/* Adds to a fault of the allocator's what further runs show of its cause. */
void look_into_fault(const Job *job, Result *result);

/* For a valid trace whose replays placed differently: sets `foreign_read` if that is the cause. */
void look_into_difference(const Job *job, Result *result);

/* What the job's process does (work.c). */
void do_job(const Job *job);

/* Each case runs in a process of its own, in silence (edge_cases.c). */
EdgeCases try_edge_cases(const Options *options);

#endif
