/*
 * What an allocator gets when it includes memlib.h: the lab's, and the names that other courses
 * add (memlib/other_names.h). An MM_COMPAT macro leaves out names that the allocator has taken.
 */
#include "../../../memlib.h"

/* From CMU's later labs: a number of 0 to 8 bytes, and for a debugger, bytes printed in hex. */
#ifndef MM_COMPAT_OWN_PROBES
uint64_t mem_read(const void *address, size_t length);
void mem_write(void *address, uint64_t value, size_t length);
void hprobe(void *ptr, int offset, size_t count);
#endif

/* memlib's functions, under the names that Penn State's lab gives them. */
#ifndef MM_COMPAT_FEW_NAMES
void *mm_sbrk(intptr_t increment);
void *mm_heap_lo(void);
void *mm_heap_hi(void);
size_t mm_heapsize(void);
size_t mm_pagesize(void);
void *mm_memcpy(void *to, const void *from, size_t size);
void *mm_memset(void *to, int byte, size_t size);
#endif
