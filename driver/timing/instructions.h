/*
 * A measure of speed that is the same on every run: the instructions of one timed replay, counted
 * by running this program again under Valgrind's callgrind. That replay is audited like a timed one.
 */
#ifndef DRIVER_INSTRUCTIONS_H
#define DRIVER_INSTRUCTIONS_H

#include "driver/process/result.h"

/* For a trace that has passed its checks in `check_seconds`. Sets the count, or the fault. */
void count_instructions(const Job *job, double check_seconds, Result *result);

/* What the program does under callgrind (--replay-once). Returns its exit status. */
int replay_once(const Trace *trace, const Options *options, FILE *out);

#endif
