/*
 * The checked replay: every answer of the allocator is tested, and the heap is measured.
 */
#ifndef DRIVER_CHECK_H
#define DRIVER_CHECK_H

#include "driver/process/job.h"

/* Replays the trace once on an empty heap. Returns false with the outcome's fault set. */
bool check_trace(const Job *job, Stage stage, Contents contents);

#endif
