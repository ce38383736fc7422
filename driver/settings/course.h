/*
 * What a course may set: limits, traces, the score and the rules. course.example.conf shows the
 * settings file. Only the driver reads it; mlab asks the driver.
 */
#ifndef DRIVER_COURSE_H
#define DRIVER_COURSE_H

#include <stdio.h>

#include "driver/traces/suite.h"
#include "measures.h"

/* On the logarithmic scale every doubling earns the same points. */
typedef enum { SCALE_LINEAR, SCALE_LOG } Scale;

/* Points that rise from none at `zero` to all of `weight` at `full`. */
typedef struct {
    double weight, zero, full;
    Scale scale;
} Ramp;

enum { COURSE_TEXT_MAX = 200 };

#define NO_STATIC_LIMIT SIZE_MAX

typedef struct {
    bool from_file; /* rules apply only then */
    char title[COURSE_TEXT_MAX], autolab_problem[COURSE_TEXT_MAX];
    size_t alignment;
    size_t heap_limit;
    double time_limit; /* seconds for a trace; 0 for none */
    Strings traces,
        hidden_traces; /* the hidden ones are for grading to name; they never run unasked */
    double correctness_weight;
    Ramp utilization, speed;
    const SpeedMeasure *speed_measure;
    bool allow_mem_map;
    size_t max_static_bytes;
    bool requires_edge_cases;
    /* For mlab; the driver only reads them. */
    bool score_on_variants, explain_feedback, show_edit;
    double checker_weight;
} Course;

Course course_defaults(void);

/*
 * Returns NULL, or a complaint, to be freed, that names the file, the line and the cause.
 * Warnings go to standard error.
 */
char *course_read(const char *path, Course *course);

/* --show-settings: the settings in force, with `traces` for the trace files. */
void course_print_json(FILE *out, const Course *course, const Strings *traces);

#endif
