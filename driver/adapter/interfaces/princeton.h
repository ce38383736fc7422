/*
 * Princeton's COS 217: a heap manager over sbrk and brk, with no init.
 *
 * Sign: HeapMgr_malloc
 * Requires: HeapMgr_malloc HeapMgr_free
 * Optional: HeapMgr_realloc HeapMgr_calloc
 * Headers: heapmgr.h
 * Flags: -include driver/adapter/unix_names.h
 * Statics: restored
 */
#include <stddef.h>

void *HeapMgr_malloc(size_t size);
void HeapMgr_free(void *ptr);

#ifdef IN_ADAPTER

void *HeapMgr_realloc(void *ptr, size_t size);
void *HeapMgr_calloc(size_t count, size_t size);

#define FUNCTIONS                                                                                  \
    .calls.init = restore_statics, .calls.malloc = HeapMgr_malloc, .calls.free = HeapMgr_free,     \
    .calls.realloc = IF_DEFINED(HeapMgr_realloc), .calls.calloc = OR_STAND_IN(HeapMgr_calloc)

#endif
