/*
 * The only file of the driver that is compiled anew for each allocator. The build writes
 * allocator_facts.h: its name and policy, how it declares mm.h, and which functions it has.
 */
#include "allocator_facts.h" /* first: it chooses among mm.h's declarations */

#include "allocator.h"
#include "config.h"

static bool init(void)
{
#ifdef MM_COMPAT_BOOL_INIT
    return mm_init();
#else
    return mm_init() >= 0;
#endif
}

#ifndef HAS_mm_calloc
static void *stand_in_calloc(size_t count, size_t size)
{
    size_t bytes;
    void *payload = __builtin_mul_overflow(count, size, &bytes) ? NULL : mm_malloc(bytes);
    return payload == NULL ? NULL : memset(payload, 0, bytes);
}
#endif

#if defined(HAS_mm_checkheap) && defined(MM_COMPAT_VOID_CHECKER)
/* A checker that returns nothing can only fail by ending the process. */
static bool checkheap(int line)
{
    mm_checkheap(line);
    return true;
}
#endif

static const KnobSetting policy[] = {ALLOCATOR_POLICY{NULL, NULL}};
static const char *const imports[] = {ALLOCATOR_IMPORTS NULL};

const Allocator allocator = {
    .name = ALLOCATOR_NAME,
    .policy = policy,
    .spec = ALLOCATOR_SPEC,
    .root = ALLOCATOR_ROOT,
    .alignment = MM_ALIGNMENT,
    .imports = imports,
    .static_bytes = ALLOCATOR_STATIC_BYTES,
    .runs_unasked = ALLOCATOR_RUNS_UNASKED,
    .calls.init = init,
    .calls.malloc = mm_malloc,
    .calls.free = mm_free,
#ifdef HAS_mm_realloc
    .calls.realloc = mm_realloc,
#endif
#ifdef HAS_mm_calloc
    .calls.calloc = mm_calloc,
#else
    .calls.calloc = stand_in_calloc,
#endif
#ifdef HAS_mm_aligned_alloc
    .calls.aligned_alloc = mm_aligned_alloc,
#endif
#if defined(HAS_mm_checkheap) && defined(MM_COMPAT_VOID_CHECKER)
    .checkheap = checkheap,
#elif defined(HAS_mm_checkheap)
    .checkheap = mm_checkheap,
#endif
#ifdef HAS_mm_usable_size
    .usable_size = mm_usable_size,
#endif
#ifdef HAS_mm_walk
    .walk = mm_walk,
#endif
};
