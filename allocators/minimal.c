/*
 * The least that is an allocator: malloc moves the break, and free does nothing.
 *
 *   | size | payload | size | payload | size | payload |
 *                                                      ^ the break
 *
 * malloc and free: O(1). The size is there only so that realloc knows how much to copy.
 * Weaknesses: nothing is ever reused, and every malloc is a system call.
 */
#define LEAST_GROWTH 0
#include "parts/bump.h"
