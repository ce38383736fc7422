/*
 * The run's output: text for people (report_text.c and its fellows), and JSON and CSV for programs
 * (report_data.c).
 */
#ifndef DRIVER_REPORT_H
#define DRIVER_REPORT_H

#include "score.h"

typedef struct {
    const Options *options;
    const Breaches *breaches;
    const Result *results;
    size_t count; /* one for each trace, or none after a breach */
    EdgeCases edge_cases;
    Summary summary;
} Report;

void report_heading(FILE *out);

/* The ERROR lines of a trace that is not valid. */
void report_fault(FILE *out, const Result *result, const Options *options);

/* --each: one line, which survives if the driver is killed before its report. */
void report_trace_text(FILE *out, const Result *result);
void report_trace_json(FILE *out, const Result *result, const Course *course);

/* The same for edge cases that the course requires. */
void report_edge_faults(FILE *out, const Report *report);

/* What is wrong with an allocator, and yet changes no score. To be freed. */
Strings find_warnings(const Report *report);
void report_warnings(FILE *out, const Report *report);
char *describe_foreign_read(const Result *result);

/* -V. Sets `costly` to the traces that cost the most points, the worst first. Returns how many. */
enum { COSTLY_TRACES = 3 };
size_t find_costly_traces(const Report *report, const Result *costly[COSTLY_TRACES]);
void report_costly_traces(FILE *out, const Report *report);

void report_breaches(FILE *out, const Strings *breaches);

void report_text(FILE *out, const Report *report);

/* The lines of -g and -A, which scripts expect last. */
void report_closing_lines(FILE *out, const Report *report);

void report_json(FILE *out, const Report *report);
void report_csv(FILE *out, const Report *report);

/* --points */
void report_points(FILE *out, const Options *options);

#endif
