/*
 * The files that --timeline and --blocks write. Each takes its name only when it is complete.
 * If the allocator fails, they hold the requests before the failure.
 */
#ifndef DRIVER_RECORDINGS_H
#define DRIVER_RECORDINGS_H

#include "driver/process/job.h"

typedef struct {
    const char *path;
    char *draft; /* NULL if `path` is written directly, as a pipe or a device must be */
    FILE *file;
} OutputFile;

typedef struct {
    OutputFile timeline, blocks;
} Recordings;

/* Opens what the job's options ask for, and points the job at it. False, with `fault`, if not. */
bool recordings_begin(Recordings *recordings, Job *job, Fault *fault);

/* After the job has run. Sets `fault` if a file could not be written. */
void recordings_finish(Recordings *recordings, Job *job, Fault *fault);

#endif
