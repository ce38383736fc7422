/*
 * The run's output: text for people (report_text.c, report_faults.c), and JSON and CSV for programs
 * (report_data.c).
 */
#ifndef DRIVER_REPORT_H
#define DRIVER_REPORT_H

#include "score.h"

typedef struct {
    const Options *options;
    const Strings *breaches;
    const Result *results;
    size_t count; /* one for each trace, or none after a breach */
    Summary summary;
} Report;

void report_heading(FILE *out);

/* The ERROR lines of a trace that is not valid. */
void report_fault(FILE *out, const Result *result, const Options *options);

/* --each: one line, which survives if the driver is killed before its report. */
void report_trace_text(FILE *out, const Result *result);
void report_trace_json(FILE *out, const Result *result);

void report_breaches(FILE *out, const Strings *breaches);

void report_text(FILE *out, const Report *report);

/* The lines of -g and -A, which scripts expect last. */
void report_closing_lines(FILE *out, const Report *report);

void report_json(FILE *out, const Report *report);
void report_csv(FILE *out, const Report *report);

/* --points */
void report_points(FILE *out, const Options *options);

#endif
