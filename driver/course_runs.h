/*
 * Two more runs that a course's settings can ask for, after the usual traces.
 */
#ifndef DRIVER_COURSE_RUNS_H
#define DRIVER_COURSE_RUNS_H

#include "driver/reporting/report.h"

/* Checks blocks of over 4 GiB. Sets the report's `large` results, and adds to its warnings. */
void try_large_sizes(Report *report);

/*
 * If the course's own driver checks less than ours, runs the failed traces as it would. Sets the
 * report's `course_verdict` if they all pass then.
 */
void find_course_verdict(Report *report);

#endif
