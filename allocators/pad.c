/*
 * minimal with fewer system calls: the break moves by at least 8 KB, and the next requests are
 * served from the spare part. free still does nothing.
 *
 *   | size | payload | size | payload |      spare      |
 *                                                       ^ the break
 *
 * malloc and free: O(1). Weakness: nothing is ever reused.
 */
#define LEAST_GROWTH 8192
#include "minimal.c" /* NOLINT(bugprone-suspicious-include) */
