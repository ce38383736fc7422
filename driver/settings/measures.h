/*
 * The measures of speed that a course can score. This is the only list of them; mlab gets it from
 * `mdriver --show-measures`. A new measure is a row in it. If it needs a new Figure, add that here
 * too, and compute it in compute_figures, in process/result.h.
 */
#pragma once

#include "driver/base/support.h"

/* What is measured on one trace, in the order of the table's columns. */
typedef enum {
    FIGURE_KOPS,
    /* The speed divided by that of a peer, which is timed in turns with the allocator. */
    FIGURE_VS_LIBC,
    FIGURE_VS_FLOOR,
    FIGURE_VS_BASELINE,
    FIGURE_INSTRUCTIONS,
    FIGURE_KINDS,
} Figure;

/* How the traces' figures become one. MEAN_TOTAL is harmonic, with weights by requests. */
typedef enum { MEAN_GEOMETRIC, MEAN_HARMONIC, MEAN_TOTAL } Mean;

typedef struct {
    const char *name; /* as `speed_measure` has it */
    Figure figure;
    Mean mean;
    const char *label; /* of a column */
    int decimals;
    const char *meaning;
    double typical; /* for an allocator that takes 10 ns and 67 instructions for a request */
    double full;    /* the default speed_full; 0 if the course must give one */
} SpeedMeasure;

/* The first is the default. The list ends with a NULL name. */
static const SpeedMeasure speed_measures[] = {
    {"vs_baseline", FIGURE_VS_BASELINE, MEAN_GEOMETRIC, "vs baseline", 2,
     "speed divided by the lab's baseline allocator's, as the geometric mean", 1.6, 1},
    {"vs_libc", FIGURE_VS_LIBC, MEAN_GEOMETRIC, "vs libc", 2,
     "speed divided by the system malloc's, as the geometric mean", 1.6, 1},
    {"vs_floor", FIGURE_VS_FLOOR, MEAN_GEOMETRIC, "vs floor", 4,
     "speed divided by a bump pointer's, as the geometric mean", 0.23, 0},
    {"kops", FIGURE_KOPS, MEAN_GEOMETRIC, "Kops/s", 0,
     "thousands of requests a second, as the geometric mean", 100000, 0},
    {"harmonic_kops", FIGURE_KOPS, MEAN_HARMONIC, "Kops/s", 0,
     "thousands of requests a second, as the harmonic mean", 100000, 0},
    {"total_kops", FIGURE_KOPS, MEAN_TOTAL, "Kops/s", 0,
     "thousands of requests a second, over all traces together", 100000, 0},
    {"instructions", FIGURE_INSTRUCTIONS, MEAN_GEOMETRIC, "instructions", 1,
     "instructions for each request, as the geometric mean", 67, 0},
    {0},
};

/* NULL if there is none. */
static inline const SpeedMeasure *measure_named(const char *name)
{
    for (const SpeedMeasure *measure = speed_measures; measure->name != NULL; measure++)
        if (strcasecmp(name, measure->name) == 0)
            return measure;
    return NULL;
}

static inline bool lower_is_better(const SpeedMeasure *measure)
{
    return measure->figure == FIGURE_INSTRUCTIONS;
}
