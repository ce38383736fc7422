/*
 * Colorado's CSCI 2400: mm.h, but sizes have 32 bits.
 *
 * Sign: mm_malloc[[:space:]]*\([[:space:]]*(const )?(u_?int32_t|unsigned( int)? +[a-z_]+ *\))
 * Requires: mm_init mm_malloc mm_free
 * Optional: mm_realloc mm_calloc mm_aligned_alloc mm_usable_size mm_walk mm_checkheap
 * Headers: mm.h
 * Flags: -DMM_COMPAT_32_BIT_SIZES
 */
#ifdef IN_ADAPTER

/* Cut to 32 bits, a huge request would look like a small one. */
static void *narrow_malloc(size_t size)
{
    return size == (uint32_t)size ? mm_malloc((uint32_t)size) : NULL;
}

static inline void *narrow_realloc(void *ptr, size_t size)
{
    return size == (uint32_t)size ? mm_realloc(ptr, (uint32_t)size) : NULL;
}

#define FUNCTIONS                                                                                  \
    COMMON_FUNCTIONS, .calls.malloc = narrow_malloc,                                               \
                      .calls.realloc = HAS_mm_realloc ? narrow_realloc : NULL

#include "csapp.h"

#endif
