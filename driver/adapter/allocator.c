/*
 * The only file of the driver that is compiled anew for each allocator. The build writes
 * allocator_facts.h: its name and policy, its interface, and which functions it has. The
 * interface's file, one of interfaces/, defines FUNCTIONS: its part of the table below.
 */
#include "allocator_facts.h"

/* The interface's file declares these, as the allocator has them. */
#define MM_COMPAT_OWN_CALLS
#define MM_COMPAT_OWN_CHECKER

#include "compat/mm.h"

#include <limits.h>

#include "allocator.h"
#include "config.h"
#include "memlib.h"
#include "memlib/control.h"
#include "statics.h"

static inline void *stand_in_calloc(size_t count, size_t size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes))
        return NULL;
    void *payload = allocator.calls.malloc(bytes);
    return payload == NULL ? NULL : memset(payload, 0, bytes);
}

/* For the names on an interface's Optional line. One that is missing is never linked. */
#define IF_DEFINED(function) (HAS_##function ? (function) : NULL)
#define OR_STAND_IN(calloc)  (HAS_##calloc ? (calloc) : stand_in_calloc)

#define IN_ADAPTER
#include ALLOCATOR_INTERFACE_FILE

static const KnobSetting policy[] = {ALLOCATOR_POLICY{NULL, NULL}};
static const StaticVariable statics[] = {ALLOCATOR_STATICS{NULL, 0}};
static const char *const imports[] = {ALLOCATOR_IMPORTS NULL};

const Allocator allocator = {
    .name = ALLOCATOR_NAME,
    .policy = policy,
    .spec = ALLOCATOR_SPEC,
    .file = ALLOCATOR_FILE,
    .root = ALLOCATOR_ROOT,
    .settings = sizeof ALLOCATOR_SETTINGS > 1 ? ALLOCATOR_SETTINGS : NULL,
    .interface = ALLOCATOR_INTERFACE,
    .alignment = MM_ALIGNMENT,
    .heap_limit = ALLOCATOR_HEAP_LIMIT < SIZE_MAX ? (size_t)ALLOCATOR_HEAP_LIMIT : SIZE_MAX,
    .imports = imports,
    .statics = statics,
    .static_bytes = ALLOCATOR_STATIC_BYTES,
    .runs_unasked = ALLOCATOR_RUNS_UNASKED,
    FUNCTIONS,
};
