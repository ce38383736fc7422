/*
 * This lab's own interface, mm.h, which is also CS:APP's, CMU's, Penn State's and Utah's.
 *
 * Sign: mm_(init|malloc)
 * Requires: mm_init mm_malloc mm_free
 * Optional: mm_realloc mm_calloc mm_aligned_alloc mm_usable_size mm_walk mm_checkheap
 * Headers: mm.h
 */
#include "mm.h"

#ifdef IN_ADAPTER

static bool start(void)
{
#ifdef MM_COMPAT_BOOL_INIT
    return mm_init();
#else
    return mm_init() >= 0;
#endif
}

#if defined(MM_COMPAT_OWN_CHECKER)
#define CHECKER NULL
#elif defined(MM_COMPAT_VOID_CHECKER)
#define CHECKER (HAS_mm_checkheap ? check : NULL)
/* A checker that returns nothing can only fail by ending the process. */
static inline bool check(int line)
{
    mm_checkheap(line);
    return true;
}
#else
#define CHECKER IF_DEFINED(mm_checkheap)
#endif

/* All but the two calls that colorado.h has in another shape. */
#define COMMON_FUNCTIONS                                                                           \
    .calls.init = start, .calls.free = mm_free, .calls.calloc = OR_STAND_IN(mm_calloc),            \
    .calls.aligned_alloc = IF_DEFINED(mm_aligned_alloc), .checkheap = CHECKER,                     \
    .usable_size = IF_DEFINED(mm_usable_size), .walk = IF_DEFINED(mm_walk)

#ifndef FUNCTIONS
#define FUNCTIONS                                                                                  \
    COMMON_FUNCTIONS, .calls.malloc = mm_malloc, .calls.realloc = IF_DEFINED(mm_realloc)
#endif

#endif
