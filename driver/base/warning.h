/*
 * A warning about a user's file, on standard error.
 */
#ifndef DRIVER_WARNING_H
#define DRIVER_WARNING_H

#include <stdint.h>

/* `line` is 0 if the warning is about the whole file. */
void warn_at(const char *path, uint32_t line, const char *text);

#endif
