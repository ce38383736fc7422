/*
 * In the manner of the GNU C library: bins for small blocks, a mapping of its own for each large
 * one, and a break that falls again when much is free at the top.
 *
 *   | binned blocks ...   | free top |   <- trimmed          | mapping |    | mapping |
 *
 * Costs as for bins, and a system call for each large malloc and free. Strength: a large block
 * leaves no hole. Weakness: realloc copies a growing mapping, with both copies counted.
 * These are settings of tunable.c; the two thresholds are glibc's initial ones.
 *
 * Knobs: FIT ORDER COALESCE SPLIT_MIN SPLIT_END FOOTERS CHUNK TRIM MAP_MIN GUARD
 */
#define MM_ALLOCATOR MM_SEGREGATED
#define MM_CLASSES   MM_CLASSES_BINS
#ifndef MM_FIT
#define MM_FIT MM_FIT_BEST
#endif
#ifndef MM_MAP_MIN
#define MM_MAP_MIN 131072
#endif
#ifndef MM_TRIM
#define MM_TRIM 131072
#endif

#include "tunable.c" /* NOLINT(bugprone-suspicious-include) */
