/*
 * Experiments: runs traces on an allocator that was compiled with many small edits, one at a time.
 */
#ifndef EXPLAIN_TRIALS_H
#define EXPLAIN_TRIALS_H

#include "protocol.h"

/* 0 is the allocator as it was written. */
void choose_edit(uint64_t number);

/* In `orders`, one of kind '.' ends each trace. Every trace starts as a new process would. */
void try_edit(const Command *command, const Order *orders, Step *steps, Trial *trial);

#endif
