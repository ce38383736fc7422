/*
 * The allocator's interface. mm_init, mm_malloc, mm_free and mm_realloc are the assignment. The
 * rest is optional: the driver stands in for mm_calloc and does without the others.
 *
 * Allocators written for other courses declare some of these differently. The build finds out how
 * (scripts/build/compile-allocator.sh) and sets the MM_COMPAT macros; new code can ignore them.
 */
#ifdef MM_COMPAT_OWN_HEADER
#include "own-mm.h" /* what the author put in the course's mm.h */
#endif

#ifndef MALLOCLAB_MM_H
#define MALLOCLAB_MM_H

#include <stddef.h>
#include <stdio.h>
#if !defined(MM_COMPAT_FEW_NAMES) || defined(MM_COMPAT_BOOL_INIT)
#include <stdbool.h>
#endif
#ifdef MM_COMPAT_SIZE
#include <stdint.h>
#endif

#ifndef MM_COMPAT_OWN_CALLS

/* Starts a new, empty heap each time it is called. Returns 0, or -1 on failure. */
#ifndef MM_COMPAT_BOOL_INIT
int mm_init(void);
#else
bool mm_init(void); /* true on success */
#endif

/* Size 0 gives NULL. No memory gives NULL and sets errno to ENOMEM. */
#ifndef MM_COMPAT_SIZE
void *mm_malloc(size_t size);
#else
void *mm_malloc(MM_COMPAT_SIZE size);
#endif

/* Does nothing for NULL. */
void mm_free(void *ptr);

/* A NULL `ptr` allocates and size 0 frees. A failure leaves the old block intact. */
#ifndef MM_COMPAT_SIZE
void *mm_realloc(void *ptr, size_t size);
#else
void *mm_realloc(void *ptr, MM_COMPAT_SIZE size);
#endif

#endif

/* Tests the heap's invariants, and says which one broke. `line` is the caller's, for the message. */
#if defined(MM_COMPAT_VOID_CHECKER)
void mm_checkheap(int line);
#elif !defined(MM_COMPAT_OWN_CHECKER)
_Bool mm_checkheap(int line);
#endif

#ifndef MM_COMPAT_FEW_NAMES

/* Zeroed memory; NULL and ENOMEM if the product overflows. */
void *mm_calloc(size_t count, size_t size);

/* `alignment` must be a power of two; otherwise NULL and EINVAL. */
void *mm_aligned_alloc(size_t alignment, size_t size);

/* The bytes that the caller may use at `ptr`: at least what it asked for. 0 for NULL. */
size_t mm_usable_size(void *ptr);

typedef struct {
    void *start;   /* the block's first byte, header included */
    size_t size;   /* all of its bytes */
    void *payload; /* what mm_malloc returned for it, or NULL if the block is free */
} mm_block_info;

typedef void mm_visitor(const mm_block_info *block, void *context);

/* Visits every block once, in any order. Heap bytes in no block count as the allocator's own. */
void mm_walk(mm_visitor *visit, void *context);

#endif

/* Allocators of the 2002 lab name their authors in a `team_t team`. The driver never reads it. */
#ifndef MM_COMPAT_OWN_TEAM
typedef struct {
    const char *teamname;
    const char *name1;
    const char *id1;
    const char *name2;
    const char *id2;
} team_t;
#endif

#endif

/*
 * The lab's mm.c has only the knobs of an assignment. For the others, make builds tunable.c. This
 * does the same for a compiler that is run by hand, which would otherwise ignore the flag.
 */
#if defined(MM_PLAIN) && !defined(MM_KNOBS_CHECKED)
#if defined(MM_SPLIT_END) || defined(MM_CLASSES) || defined(MM_TRIM) || defined(MM_MAP_MIN) ||     \
    defined(MM_GUARD) || (MM_COALESCE != MM_COALESCE_IMMEDIATE && MM_COALESCE != MM_COALESCE_NONE)
#undef MM_PLAIN
#pragma message "mm.c lacks one of these knobs, so allocators/tunable.c must take its place"
#include "allocators/tunable.c" /* NOLINT(bugprone-suspicious-include) */
#endif
#endif
