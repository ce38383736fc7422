/*
 * The command line.
 */
#ifndef DRIVER_OPTIONS_H
#define DRIVER_OPTIONS_H

#include <stdio.h>

#include "course.h"
#include "suite.h"

typedef enum { FORMAT_TEXT, FORMAT_JSON, FORMAT_CSV } Format;

typedef struct {
    PathList traces; /* files only, once parsed: folders are already searched */
    Course course;
    bool strict, rewrite;

    bool check_only;
    int check_level;
    double stall_seconds, timing_budget;
    bool time_floor;

    Format format;
    int verbosity; /* 0: the score; 1: the table too; 2: also progress and the heap's split */
    bool tabs, system_table, grade_lines, autolab_line;

    const char *timeline, *block_log; /* files, or NULL */
    size_t dump_after, stop_at;       /* requests, or NO_OP */
    bool no_fork;
} Options;

typedef enum { OPTIONS_RUN, OPTIONS_REWRITE, OPTIONS_HELP, OPTIONS_VERSION, OPTIONS_WRONG } OptionsVerdict;

/* For OPTIONS_WRONG, `*complaint` says why and is to be freed. Call options_free in any case. */
OptionsVerdict options_parse(int argc, char **argv, Options *options, char **complaint);

void options_free(Options *options);
void options_print_help(FILE *out);

#endif
