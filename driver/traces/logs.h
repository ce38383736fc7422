/*
 * Knows the logs of other tools that people take for traces.
 */
#ifndef DRIVER_LOGS_H
#define DRIVER_LOGS_H

#include <stdbool.h>
#include <stdio.h>

/* If this is a line of such a log: its format, and how to convert it. Otherwise NULL. */
const char *refusal_of_log(const char *line);

/* Whether a file starts as such a log does. */
bool starts_as_log(FILE *file);

#endif
