/*
 * Tells a program that the heap is about to grow, by whichever call the allocator makes.
 */
#ifndef ADVICE_GROWTH_H
#define ADVICE_GROWTH_H

#include <stddef.h>

/* The program defines this. `caller` is the return address in the allocator. */
void before_growth(size_t increment, const void *caller);

#endif
