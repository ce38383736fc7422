/*
 * Runs a job in a process of its own, and stops it if it hangs. Whatever the allocator does
 * there, the driver lives to report it.
 */
#ifndef DRIVER_ISOLATE_H
#define DRIVER_ISOLATE_H

#include "job.h"

typedef enum { ENDED_BY_ITSELF, ENDED_STALLED, ENDED_OVER_TIME, ENDED_NEVER_STARTED } EndCause;

typedef struct {
    EndCause cause;
    int status; /* from waitpid */
} Ending;

/* The job's outcome must be in shared memory. */
Ending run_isolated(const Job *job, void (*work)(const Job *job));

/*
 * The real standard output, for the report. From before main, file descriptor 1 is standard
 * error, so nothing that the allocator prints can get into the report.
 */
FILE *report_stream(void);

#endif
