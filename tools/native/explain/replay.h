/*
 * Gives the allocator its orders, and judges its answers as the driver would.
 */
#ifndef EXPLAIN_REPLAY_H
#define EXPLAIN_REPLAY_H

#include <stdbool.h>
#include <stddef.h>

#include "protocol.h"

/* Once in a process, after the heap is open. Returns false if there is no memory. */
bool replay_prepare(size_t most_orders);

/* Runs the orders until one fails. The log's outcome says how many began, and how it ended. */
End replay(const Order *orders, size_t count, const Command *limits, Step *steps);

#endif
