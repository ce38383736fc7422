/*
 * Turns the way a trace's process died into a fault that a student can act on.
 */
#pragma once

#include "driver/process/isolate.h"
#include "driver/process/result.h"

/* For a job that did not finish. Sets the result's fault, signal and place. */
void explain_death(const Job *job, Ending ending, Result *result);

/* Fills up to `most` places, innermost first, and returns how many: 0 if there are no symbols. */
size_t find_allocator_frames(const uintptr_t *frames, size_t count, SourcePlace *places,
                             size_t most);
