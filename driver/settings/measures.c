#include "measures.h"

#include <strings.h>

/* A new measure is a row here. If it needs a new Figure, see figure_of in process/result.h. */
const SpeedMeasure speed_measures[] = {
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

const SpeedMeasure *measure_named(const char *name)
{
    for (const SpeedMeasure *measure = speed_measures; measure->name != NULL; measure++)
        if (strcasecmp(name, measure->name) == 0)
            return measure;
    return NULL;
}

const SpeedMeasure *measure_of_figure(Figure figure)
{
    const SpeedMeasure *measure = speed_measures;
    while (measure->figure != figure)
        measure++;
    return measure;
}

void measures_print_json(FILE *out)
{
    static const char *const means[] = {"geometric", "harmonic", "total"};
    for (const SpeedMeasure *measure = speed_measures; measure->name != NULL; measure++)
        fprintf(out,
                "%s{\"name\": \"%s\", \"label\": \"%s\", \"decimals\": %d, \"meaning\": \"%s\", "
                "\"mean\": \"%s\", \"typical\": %g, \"lower_is_better\": %s, \"is_timed\": %s}",
                measure == speed_measures ? "[" : ",\n ", measure->name, measure->label,
                measure->decimals, measure->meaning, means[measure->mean], measure->typical,
                lower_is_better(measure) ? "true" : "false",
                measure->figure != FIGURE_INSTRUCTIONS ? "true" : "false");
    fputs("]\n", out);
}
