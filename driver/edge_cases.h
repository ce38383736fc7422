/*
 * Tries what mm.h promises and few traces ask: NULL, size 0, and a heap that cannot grow.
 */
#ifndef DRIVER_EDGE_CASES_H
#define DRIVER_EDGE_CASES_H

#include "driver/process/result.h"

/* Each case runs in a process of its own, in silence. */
EdgeCases try_edge_cases(const Options *options);

#endif
