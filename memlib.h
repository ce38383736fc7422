/*
 * The simulated heap: all the memory that an allocator may use.
 */
#ifndef MALLOCLAB_MEMLIB_H
#define MALLOCLAB_MEMLIB_H

#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

/* For the program around the allocator. mem_reset_brk empties the heap, mappings included. */
void mem_init(void);
void mem_deinit(void);
void mem_reset_brk(void);

/*
 * Moves the break, down if `increment` is negative, and returns where it was. Fails with
 * (void *)-1 and ENOMEM, changing nothing. The new memory may hold anything.
 */
void *mem_sbrk(intptr_t increment);

void *mem_heap_lo(void);   /* the first byte below the break */
void *mem_heap_hi(void);   /* the last one */
size_t mem_heapsize(void); /* how many there are; mappings are not counted here */
size_t mem_pagesize(void); /* 4096 on every machine, so that utilization is the same on all */

/*
 * Zeroed pages away from the break, which count as heap. Sizes are rounded up to whole pages.
 * mem_map fails with NULL and ENOMEM. mem_unmap takes any mapped pages, and aborts on others.
 */
void *mem_map(size_t size);
void mem_unmap(void *start, size_t size);

/* memcpy and memset, under the names that CMU's lab gives them. */
void *mem_memcpy(void *to, const void *from, size_t size);
void *mem_memset(void *to, int byte, size_t size);

#endif
