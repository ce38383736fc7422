#include "measures.h"

#include <strings.h>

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
