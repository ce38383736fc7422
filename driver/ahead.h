/*
 * Checks several traces at once, on every core, before the first of them is timed or reported.
 *
 * This is only a short cut. A trace's process gets to keep its head start if it passes in silence.
 * At the first fault, pause or printed byte the short cut is given up, and the traces run one by
 * one, so that what a student reads comes in order, and no verdict depends on the machine's load.
 */
#ifndef DRIVER_AHEAD_H
#define DRIVER_AHEAD_H

#include "evaluate.h"

typedef struct {
    const Options *options;
    Evaluation *evaluations; /* one for each trace */
    size_t opened;
    bool given_up;
} Suite;

/* Opens the next trace, and perhaps more. When it returns, none of their processes is running. */
void open_more(Suite *suite);

#endif
