/*
 * KAIST's EE 209: Princeton's heap manager, in lower case.
 *
 * Sign: heapmgr_malloc
 * Requires: heapmgr_malloc heapmgr_free
 * Optional: heapmgr_realloc heapmgr_calloc
 * Headers: heapmgr.h
 * Flags: -include driver/adapter/unix_names.h
 * Statics: restored
 */
#include <stddef.h>

void *heapmgr_malloc(size_t size);
void heapmgr_free(void *ptr);

#ifdef IN_ADAPTER

void *heapmgr_realloc(void *ptr, size_t size);
void *heapmgr_calloc(size_t count, size_t size);

#define FUNCTIONS                                                                                  \
    .calls.init = restore_statics, .calls.malloc = heapmgr_malloc, .calls.free = heapmgr_free,     \
    .calls.realloc = IF_DEFINED(heapmgr_realloc), .calls.calloc = OR_STAND_IN(heapmgr_calloc)

#endif
