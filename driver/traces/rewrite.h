/*
 * --rewrite: any trace that the driver can read, written out in the 2016 form with one id for
 * each block. Course drivers and mlab read that, so the dialects are understood in one place.
 */
#ifndef DRIVER_REWRITE_H
#define DRIVER_REWRITE_H

#include "trace.h"

/* Changes the trace's ids. */
void trace_rewrite(Trace *trace, FILE *out);

#endif
