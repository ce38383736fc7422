/*
 * All that a run has found, its score (score.c), and its output: text for people (report_text.c and
 * others), and JSON and CSV for programs (report_data.c). A figure that was not measured is NAN.
 */
#pragma once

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

typedef struct Report {
    const Options *options;
    Breaches breaches;
    Result *results;
    size_t count; /* one for each trace, or none if a broken rule forbids running */
    EdgeCases edge_cases;
    Strings warnings; /* about the allocator, which is still valid */
    Summary summary;
    Result *large; /* the test of large sizes, up to its first failure */
    size_t large_count;
    bool fails_large_sizes;
    struct Report *course_verdict; /* if only the course's own driver would pass it; or NULL */
} Report;

static inline const Result *end_of(const Report *report)
{
    return report->results + report->count;
}

/* ---- The score ---- */

/* Over the traces that count for speed. */
double mean_speed(const Report *report, Figure figure, Mean mean);

/* The score's formula. Utilization and speed earn nothing unless every trace is valid. */
Points points_for(const Course *course, Supposed result);

Summary summarize(const Report *report);

/* Sets the summary, with the penalties taken off, and each trace's share of the points that were lost. */
void score_report(Report *report);

/* ---- The output ---- */

void report_heading(FILE *out);

/* On a terminal: a line that the next one covers. */
void show_progress(const char *what, size_t index, size_t count);

/* Otherwise only the first fault is shown in full, and each further kind of fault once. */
static inline bool shows_every_fault(const Options *options)
{
    return options->verbosity >= 3 || options->traces.count == 1;
}

/* The ERROR lines of a trace that is not valid, of edge cases that the course requires, and of rules. */
void report_fault(FILE *out, const Result *result, const Options *options, bool in_full);
void report_edge_faults(FILE *out, const Report *report);
void report_breaches(FILE *out, const Breaches *breaches);

/* --each: one line, which survives if the driver is killed before its report. */
void report_trace_text(FILE *out, const Result *result);
void report_trace_json(FILE *out, const Result *result, const Course *course);

void find_warnings(Report *report);
void report_warnings(FILE *out, const Report *report);

void report_text(FILE *out, const Report *report);
void report_tables(FILE *out, const Report *report);

/* The lines of -g and -A, which scripts expect last. */
void report_closing_lines(FILE *out, const Report *report);

void report_json(FILE *out, const Report *report);
void report_csv(FILE *out, const Report *report);

void report_points(FILE *out, const Options *options); /* --points */
void report_measures(FILE *out);                       /* --show-measures */
