/*
 * The measures of speed that a course can score. measures.c has the only list of them, which mlab
 * gets from `mdriver --show-measures`.
 */
#ifndef DRIVER_MEASURES_H
#define DRIVER_MEASURES_H

#include <stdbool.h>
#include <stdio.h>

/* What is measured on one trace, in the order of the table's columns. figure_of computes each. */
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
extern const SpeedMeasure speed_measures[];

/* NULL if there is none. */
const SpeedMeasure *measure_named(const char *name);

/* The first measure that uses it. */
const SpeedMeasure *measure_of_figure(Figure figure);

static inline bool lower_is_better(const SpeedMeasure *measure)
{
    return measure->figure == FIGURE_INSTRUCTIONS;
}

void measures_print_json(FILE *out);

#endif
