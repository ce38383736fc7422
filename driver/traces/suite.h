/*
 * Turns the files and folders that the user named into a list of trace files.
 */
#ifndef DRIVER_SUITE_H
#define DRIVER_SUITE_H

#include "driver/base/support.h"

/*
 * Adds a folder's traces in the order of their names, or `path` itself if it is no folder.
 * Returns NULL, or a complaint to be freed.
 */
char *suite_add(Strings *suite, const char *path);

/* `relative` in the lab's folder, to be freed: beside the driver, or else where it was built. */
char *lab_path(const char *relative);

/* What reports call the trace at `path`. */
const char *trace_name(const char *path);

#endif
