/*
 * The summary of a run, and its score. A figure that was not measured is NAN.
 */
#ifndef DRIVER_SCORE_H
#define DRIVER_SCORE_H

#include "driver/process/result.h"

typedef struct {
    size_t valid, failed, not_run; /* traces */
    bool withheld;      /* the system stopped a trace, and a mark for the others would be wrong */
    double utilization; /* the mean */
    double speed, system_speed, speed_ratio; /* geometric means */
    double floor_speed, floor_ratio;         /* likewise */
    double instructions;                     /* a request; the geometric mean */
    double speed_measure;                    /* the one of these that the course scores */
    double utilization_points, speed_points, score, max_score;
} Summary;

Summary summarize(const Result *results, size_t count, const Options *options);

/* For an allocator that breaks a rule, and so is not run. */
Summary summary_of_breach(const Options *options);

#endif
