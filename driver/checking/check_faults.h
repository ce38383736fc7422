/*
 * Puts into words what check.c has found. Each function named fail sets the fault and returns false.
 */
#ifndef DRIVER_CHECK_FAULTS_H
#define DRIVER_CHECK_FAULTS_H

#include "checker.h"
#include "fresh_heap.h"

/* Starts a fault at the current request. */
Fault *begin_fault(Checker *checker, FaultKind kind);

const char *running_function(const Checker *checker);

/* If a live block shares bytes with the range, sets a fault that names it, and returns true. */
bool name_owner(Checker *checker, FaultKind kind, const char *deed, size_t offset, size_t size);

/* `caught` says that the current request did it; otherwise a second run has to find out which. */
bool fail_corrupted(Checker *checker, const LiveBlock *block, size_t offset, bool caught);
bool fail_past_break(Checker *checker, StrayByte stray, bool caught);

bool fail_outside(Checker *checker, const void *start, size_t size);

/* Byte `damage` of a new block is not that of `wanted`: calloc's zeros, or the `old` block's bytes. */
bool fail_contents(Checker *checker, Payload fresh, Payload wanted, size_t damage,
                   const LiveBlock *old);

#endif
