/*
 * Turns the way a trace's process died into a fault that a student can act on.
 */
#pragma once

#include "driver/process/isolate.h"
#include "driver/process/result.h"

/* For a job that did not finish. Sets the result's fault, signal and place. */
void explain_death(const Job *job, Ending ending, Result *result);
