/*
 * What a trace's own process does: open the heap, check twice, and time.
 */
#ifndef DRIVER_WORK_H
#define DRIVER_WORK_H

#include "driver/process/job.h"

void do_job(const Job *job);

#endif
