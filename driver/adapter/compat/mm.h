/*
 * What an allocator gets when it includes mm.h. With no MM_COMPAT macro, that is the lab's mm.h.
 *
 * Other courses declare some of the functions differently. When a file does not compile,
 * scripts/build/interfaces.sh finds the MM_COMPAT macros that make the declarations match it.
 */
#ifdef MM_COMPAT_OWN_HEADER
#include "own-mm.h" /* what the author put in the course's mm.h */
#endif

#ifndef MALLOCLAB_COMPAT_MM_H
#define MALLOCLAB_COMPAT_MM_H

#if defined(MM_COMPAT_FEW_NAMES) /* the allocator has its own `bool`, or mm_walk, or the like */
#include <stdio.h>
#elif defined(MM_COMPAT_BOOL_INIT) || defined(MM_COMPAT_SIZE) || defined(MM_COMPAT_OWN_CALLS) ||   \
    defined(MM_COMPAT_VOID_CHECKER) || defined(MM_COMPAT_OWN_CHECKER)
#define mm_init      replaced_init
#define mm_malloc    replaced_malloc
#define mm_free      replaced_free
#define mm_realloc   replaced_realloc
#define mm_checkheap replaced_checkheap
#include "../../../mm.h"
#undef mm_init
#undef mm_malloc
#undef mm_free
#undef mm_realloc
#undef mm_checkheap
#else
#include "../../../mm.h"
#define MM_IS_DECLARED
#endif

#if !defined(MM_IS_DECLARED) && !defined(MM_COMPAT_OWN_CALLS)
#ifdef MM_COMPAT_BOOL_INIT
#include <stdbool.h>
bool mm_init(void); /* true on success */
#else
int mm_init(void);
#endif
#ifdef MM_COMPAT_SIZE
#include <stdint.h>
#else
#define MM_COMPAT_SIZE size_t
#endif
void *mm_malloc(MM_COMPAT_SIZE size);
void mm_free(void *ptr);
void *mm_realloc(void *ptr, MM_COMPAT_SIZE size);
#endif

#if defined(MM_COMPAT_VOID_CHECKER)
void mm_checkheap(int line);
#elif !defined(MM_IS_DECLARED) && !defined(MM_COMPAT_OWN_CHECKER)
_Bool mm_checkheap(int line);
#endif

/* Allocators of the 2002 lab name their authors in a `team_t team`. The driver never reads it. */
#ifndef MM_COMPAT_OWN_TEAM
typedef struct {
    const char *teamname, *name1, *id1, *name2, *id2;
} team_t;
#endif

#endif
