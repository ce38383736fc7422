/*
 * The C library's own interface, over sbrk or brk and with no init: Illinois's CS 341, K&R, and
 * most tutorials. The functions are renamed, or they would replace the driver's own malloc.
 *
 * Sign: (^|[^A-Za-z0-9_])malloc[[:space:]]*\(
 * Requires: your_malloc your_free
 * Optional: your_realloc your_calloc your_aligned_alloc
 * Flags: -include driver/adapter/unix_names.h -Dmalloc=your_malloc -Dfree=your_free
 * Flags: -Drealloc=your_realloc -Dcalloc=your_calloc -Daligned_alloc=your_aligned_alloc
 * Statics: restored
 */
#ifdef IN_ADAPTER

void *your_malloc(size_t size);
void your_free(void *ptr);
void *your_realloc(void *ptr, size_t size);
void *your_calloc(size_t count, size_t size);
void *your_aligned_alloc(size_t alignment, size_t size);

#define FUNCTIONS                                                                                  \
    .calls.init = restore_statics, .calls.malloc = your_malloc, .calls.free = your_free,           \
    .calls.realloc = IF_DEFINED(your_realloc), .calls.calloc = OR_STAND_IN(your_calloc),           \
    .calls.aligned_alloc = IF_DEFINED(your_aligned_alloc)

#endif
