/*
 * Makes a trace's process record where it was when it crashes, is stopped or calls exit.
 */
#ifndef DRIVER_LAST_WORDS_H
#define DRIVER_LAST_WORDS_H

#include <signal.h>

#include "job.h"

/* What the driver sends a process that has run too long, to learn where it is before it dies. */
#define STOP_SIGNAL SIGXCPU

void record_last_words_in(LastWords *words);

#endif
