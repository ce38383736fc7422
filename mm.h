/*
 * The allocator's interface. mm_init, mm_malloc, mm_free and mm_realloc are the assignment. The
 * rest is optional: the driver has its own version of mm_calloc, and works without the others.
 */
#ifndef MALLOCLAB_MM_H
#define MALLOCLAB_MM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

/* Starts a new, empty heap each time it is called. Returns 0, or -1 on failure. */
int mm_init(void);

/* Returns NULL for size 0. If there is no memory, returns NULL and sets errno to ENOMEM. */
void *mm_malloc(size_t size);

/* Does nothing for NULL. */
void mm_free(void *ptr);

/* A NULL `ptr` allocates, and size 0 frees. After a failure, the old block is unchanged. */
void *mm_realloc(void *ptr, size_t size);

/* Returns false if the heap breaks a rule, and prints which one. `line` is for that message. */
bool mm_checkheap(int line);

/* Returns zeroed memory. If count * size overflows, returns NULL and sets errno to ENOMEM. */
void *mm_calloc(size_t count, size_t size);

/* If `alignment` is not a power of two, returns NULL and sets errno to EINVAL. */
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
