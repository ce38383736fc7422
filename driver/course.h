/*
 * What a course may set: the limits and the score.
 */
#ifndef DRIVER_COURSE_H
#define DRIVER_COURSE_H

#include <stddef.h>

/* Points that rise in a straight line, from none at `zero` to all of `weight` at `full`. */
typedef struct {
    double weight, zero, full;
} Ramp;

typedef struct {
    size_t heap_limit;
    double time_limit; /* seconds for a trace; 0 for none */
    Ramp utilization, speed;
    const char *autolab_problem;
} Course;

#endif
