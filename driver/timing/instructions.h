/*
 * A measure of speed that is the same on every run: the instructions of one timed replay, counted
 * by running this program again under Valgrind's callgrind.
 */
#ifndef DRIVER_INSTRUCTIONS_H
#define DRIVER_INSTRUCTIONS_H

#include "driver/process/result.h"

/* For a trace that has passed its checks in `check_seconds`. Sets the result's count, or its fault. */
void count_instructions(const Job *job, double check_seconds, Result *result);

/* What the program does under callgrind (--replay-once). Returns its exit status. */
int replay_once(const Trace *trace, const Options *options);

#endif
