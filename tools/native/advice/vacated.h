/*
 * The parts of the heap that realloc left behind when it moved a block, and that no block has had
 * since. The holes there are of realloc's making, whichever request later finds them too small.
 */
#ifndef ADVICE_VACATED_H
#define ADVICE_VACATED_H

#include "holes.h"

typedef struct {
    Extent *at; /* by offset */
    size_t count, capacity;
    size_t bytes;
} Vacated;

/* `block` was live until now, so it overlaps none of the others. */
void vacate(Vacated *vacated, Extent block);

void occupy(Vacated *vacated, Extent block);

#endif
