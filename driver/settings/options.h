/*
 * The command line.
 */
#pragma once

#include "course.h"

/* --points: a result that nobody has measured, to be scored. */
typedef struct {
    double utilization, speed;
    double valid_share;
} Supposed;

typedef struct {
    Strings traces; /* files only, once parsed: folders are already searched */
    Course course;
    Supposed *supposed;
    size_t supposed_count; /* if there are any, they are scored in place of the traces */
    bool strict;
    size_t heap_limit; /* these two replace the course's, if they are given */
    double time_limit;
    /* Each of these is done in place of grading. */
    bool help, version, show_measures, show_settings, rewrite, replay_once;

    bool check_only;
    bool brief; /* no second runs and no source lines after a fault */
    bool no_fork;
    bool until_fault; /* for mlab: no trace runs after the first that the allocator fails */
    bool takes_turns; /* for mlab grade: see ask_for_turn in isolate.c */
    size_t jobs;      /* traces that may be checked at once */
    double stall_seconds, timing_budget;
    Checks checks;     /* fewer than all to play a course's driver, or for mlab to time again */
    bool thorough;     /* -D */
    bool whole_budget; /* timing goes on when its result has settled */
    bool time_floor, touch, latency, quick_latency, count_instructions;

    bool json, csv, each, tabs, system_table, grade_lines, autolab_line;
    int verbosity; /* 0: the score; 1: the table; 2: where the points went; 3: all, and progress */

    const char *settings, *timeline, *block_log; /* files, or NULL */
    size_t *blocks_at;          /* rising numbers of requests, and then NO_OP; or NULL */
    size_t dump_after, stop_at; /* requests, or NO_OP */
    bool columns;               /* --timeline is written as binary columns */
    size_t cells;               /* not 0: --blocks is written as this many cells */
} Options;

static inline bool is_text(const Options *options)
{
    return !options->json && !options->csv;
}

/* Returns NULL, or a complaint to be freed. */
char *options_parse(int argc, char **argv, Options *options);

/* A copy for a run of the driver's own: the same course, and no output or debugging. */
Options plain_options(const Options *options);

void options_print_help(FILE *out);
