/*
 * The summary of a run, and its score. A figure that was not measured is NAN.
 */
#ifndef DRIVER_SCORE_H
#define DRIVER_SCORE_H

#include "driver/process/result.h"

typedef struct {
    double correctness, utilization, speed;
    double penalty; /* taken off the sum of those, down to 0 */
    double total;
} Points;

typedef struct {
    size_t valid, failed, not_run; /* traces */
    bool fails_edge_cases;         /* and the course requires them */
    bool withheld; /* the system stopped a trace, and a mark for the others would be wrong */
    bool timing_disturbed;        /* so much that the score is no mark */
    double utilization;           /* the mean */
    double figures[FIGURE_KINDS]; /* geometric means */
    double scored_speed;          /* in the course's measure */
    Points points;
    double max_score;
    Points checkpoint; /* by the checkpoint's formula, if it has any points */
    double max_checkpoint;
} Summary;

/* Over the traces that count for speed. */
double mean_speed(const Result *results, size_t count, Figure figure, Mean mean);

/* The score's formula. Utilization and speed earn nothing unless every trace is valid. */
Points points_for(const Course *course, Supposed result);

Summary summarize(const Result *results, size_t count, const EdgeCases *edge_cases,
                  const Options *options);

void deduct(Points *points, double penalty);

/*
 * Sets each result's losses. Those of utilization add up to what the score would gain if every
 * trace reached its ceiling, and those of speed to all the speed points that are missing.
 */
void share_out_losses(Result *results, size_t count, const Summary *summary, const Course *course);

#endif
