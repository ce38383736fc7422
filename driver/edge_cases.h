/*
 * Tries what mm.h promises and few traces ask: NULL, size 0, a heap that cannot grow, growth by a
 * single byte, and the optional functions.
 */
#ifndef DRIVER_EDGE_CASES_H
#define DRIVER_EDGE_CASES_H

#include "driver/process/result.h"

/* Each case runs in a process of its own, in silence. */
EdgeCases try_edge_cases(const Options *options);

#endif
