/*
 * The allocator under test, in one shape whichever course it was written for.
 */
#pragma once

#include <string.h>

#include "mm.h"

/* What a replay calls. The system malloc is put in this shape too. */
typedef struct {
    bool (*init)(void);
    void *(*malloc)(size_t size);
    void (*free)(void *ptr);
    void *(*realloc)(void *ptr, size_t size); /* may be NULL */
    void *(*calloc)(size_t count, size_t size);
    void *(*aligned_alloc)(size_t alignment, size_t size); /* may be NULL */
} Calls;

typedef struct {
    const char *knob, *value;
} KnobSetting;

typedef struct {
    const char *name;
    size_t bytes;
} StaticVariable;

typedef struct {
    const char *name;
    const KnobSetting *policy; /* ends with a NULL knob */
    const char *spec;          /* the same allocator as mlab names it */
    const char *file;          /* the source that was compiled */
    const char *root;          /* the folder that it was built in */
    const char *settings;      /* from SETTINGS, in place of course.conf; NULL if there was none */
    const char *interface;     /* the name of its file in interfaces/, such as "prefixed" */
    size_t alignment;
    size_t heap_limit; /* from HEAP_LIMIT, in place of the default; 0 if there was none */
    Calls calls;
    /* What the build found in its object file, for the rules. */
    const char *const *imports;    /* the names that it uses but does not define; ends with NULL */
    const StaticVariable *statics; /* its writable variables; ends with a NULL name */
    size_t static_bytes;           /* the sum of their sizes */
    bool runs_unasked;             /* it has a constructor or a destructor */
    /* Each of these may be NULL. */
    bool (*checkheap)(int line);
    size_t (*usable_size)(void *ptr);
    void (*walk)(mm_visitor *visit, void *context);
} Allocator;

extern const Allocator allocator;

/* realloc, or malloc, copy and free for an allocator that has none. */
static inline void *call_realloc(const Calls *calls, void *old, size_t old_size, size_t size)
{
    if (calls->realloc != NULL)
        return calls->realloc(old, size);
    void *moved = size > 0 ? calls->malloc(size) : NULL;
    if (moved != NULL && old != NULL)
        memmove(moved, old, old_size < size ? old_size : size);
    if (old != NULL && (moved != NULL || size == 0))
        calls->free(old);
    return moved;
}
