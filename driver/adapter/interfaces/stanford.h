/*
 * Stanford's CS 107. The allocator gets one fixed segment and never asks for more, so the heap's
 * size is the highest end of a payload so far.
 *
 * Sign: myinit
 * Requires: myinit mymalloc myfree
 * Condition: sizeof(myinit(0, 0)) && !TAKES_NOTHING(myinit, myinit(0, 0))
 * Optional: myrealloc validate_heap
 * Headers: allocator.h segment.h
 * Replaces: debug_break.h
 * Flags: -Dheap_segment_start=mem_heap_lo -Dheap_segment_size=mem_segment_size
 * Alignment: 8
 */
#ifndef INTERFACE_STANFORD_H
#define INTERFACE_STANFORD_H

#include <signal.h>
#include <stdbool.h>
#include <stddef.h>

#ifndef ALIGNMENT
#define ALIGNMENT 8
#endif
#ifndef MAX_REQUEST_SIZE
#define MAX_REQUEST_SIZE (1 << 30)
#endif

bool myinit(void *start, size_t size);
void *mymalloc(size_t size);
void *myrealloc(void *ptr, size_t size);
void myfree(void *ptr);
bool validate_heap(void);

void *heap_segment_start(void);
size_t heap_segment_size(void);

/* Stops in a debugger, and otherwise goes on. The course's own is for x86 only. */
#define breakpoint() ((void)signal(SIGTRAP, SIG_IGN), (void)raise(SIGTRAP))

#ifdef IN_ADAPTER

/* What the course's own driver gives. */
#define SEGMENT_BYTES ((uint64_t)1 << 32)

static bool start(void)
{
    return mem_open_segment(SEGMENT_BYTES) && myinit(mem_heap_lo(), mem_segment_size());
}

static void *counted_malloc(size_t size)
{
    return mem_count_payload(mymalloc(size), size);
}

static inline void *counted_realloc(void *ptr, size_t size)
{
    return mem_count_payload(myrealloc(ptr, size), size);
}

static inline bool check(int line)
{
    (void)line;
    return validate_heap();
}

#define FUNCTIONS                                                                                  \
    .calls.init = start, .calls.malloc = counted_malloc, .calls.free = myfree,                     \
    .calls.realloc = HAS_myrealloc ? counted_realloc : NULL, .calls.calloc = stand_in_calloc,      \
    .checkheap = HAS_validate_heap ? check : NULL

#endif
#endif
