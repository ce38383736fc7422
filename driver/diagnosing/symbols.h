/*
 * Finds the allocator's functions and source lines among the addresses of a call stack, with
 * addr2line. A trace's process is a fork of this one, so its addresses hold here too.
 */
#ifndef DRIVER_SYMBOLS_H
#define DRIVER_SYMBOLS_H

#include <stddef.h>
#include <stdint.h>

#include "driver/process/result.h"

/* Fills up to `most` places, innermost first, and returns how many: 0 if there are no symbols. */
size_t find_allocator_frames(const uintptr_t *frames, size_t count, SourcePlace *places,
                             size_t most);

#endif
