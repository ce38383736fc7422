/*
 * MIT's 6.172: memlib's heap, under other names, with 0 for success.
 *
 * Sign: my_init
 * Requires: my_init my_malloc my_free
 * Prefix: my_
 * Optional: my_check
 * Headers: allocator_interface.h
 * Flags: -include driver/adapter/interfaces/mit.h
 */
#ifndef INTERFACE_MIT_H
#define INTERFACE_MIT_H

#include <assert.h>
#include <stdlib.h>

/* The course's header has unused tables of its driver's functions, which gcc -O0 would keep. */
#if !defined(__clang__) && !defined(__OPTIMIZE__) && !defined(IN_ADAPTER)
#pragma GCC optimize("toplevel-reorder")
#endif

int my_check(void);

#ifndef IN_ADAPTER

int my_init(void);
void *my_malloc(size_t size);
void *my_realloc(void *ptr, size_t size);
void my_free(void *ptr);

#else

static inline bool check(int line)
{
    (void)line;
    return my_check() == 0;
}

#define CHECKER (HAS_my_check ? check : NULL)
#include "prefixed.h"

#endif
#endif
