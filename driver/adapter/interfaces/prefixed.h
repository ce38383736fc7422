/*
 * Any PREFIXmalloc and PREFIXfree, with or without an init function: mm.h, most other courses, and
 * the C library's own names. scripts/build/functions.sh finds the functions, and names each in a
 * macro such as ITS_MALLOC.
 *
 * Prefix: any
 * Headers: heapmgr.h
 */
#ifndef IN_ADAPTER

#include <stddef.h>

/* Princeton's COS 217 and KAIST's EE 209 have these in heapmgr.h. */
void *HeapMgr_malloc(size_t size);
void HeapMgr_free(void *ptr);
void *heapmgr_malloc(size_t size);
void heapmgr_free(void *ptr);

#else

/* A narrower size travels in the same register, and fits once it is at most ITS_SIZE_MAX. */
void *ITS_MALLOC(size_t size);
void ITS_FREE(void *ptr);
void *ITS_REALLOC(void *ptr, size_t size);
void *ITS_CALLOC(size_t count, size_t size);
void *ITS_ALIGNED_ALLOC(size_t alignment, size_t size);
size_t ITS_USABLE_SIZE(void *ptr);
void ITS_WALK(mm_visitor *visit, void *context);

/* Some courses pass init a pointer or an enum. One that takes nothing never reads the register. */
#if INIT_RETURNS_INT
int ITS_INIT(void *);
#define INIT_SUCCEEDS() (ITS_INIT(NULL) >= 0)
#elif INIT_RETURNS_BOOL
bool ITS_INIT(void *);
#define INIT_SUCCEEDS() ITS_INIT(NULL)
#elif HAS_INIT
void ITS_INIT(void *);
#define INIT_SUCCEEDS() (ITS_INIT(NULL), true)
#else
#define INIT_SUCCEEDS() true
#endif

static bool start(void)
{
    return (!RESTORES_STATICS || restore_statics()) && INIT_SUCCEEDS();
}

#if defined(CHECKER) /* mit.h has its own */
#elif HAS_CHECKHEAP && CHECKHEAP_RETURNS_BOOL
bool ITS_CHECKHEAP(int line);
#define CHECKER ITS_CHECKHEAP
#elif HAS_CHECKHEAP
void ITS_CHECKHEAP(int line);
/* A checker that returns nothing can only fail by ending the process. */
static bool check(int line)
{
    ITS_CHECKHEAP(line);
    return true;
}
#define CHECKER check
#else
#define CHECKER NULL
#endif

/* Cut to a narrower type, a huge request would look like a small one. */
static inline bool fits(size_t size)
{
    return size <= (size_t)ITS_SIZE_MAX;
}

static inline void *narrow_malloc(size_t size)
{
    return fits(size) ? ITS_MALLOC(size) : NULL;
}

static inline void *narrow_realloc(void *ptr, size_t size)
{
    return fits(size) ? ITS_REALLOC(ptr, size) : NULL;
}

static inline void *narrow_calloc(size_t count, size_t size)
{
    size_t bytes;
    bool is_small = !__builtin_mul_overflow(count, size, &bytes) && fits(bytes);
    return is_small ? ITS_CALLOC(count, size) : NULL;
}

static inline void *narrow_aligned_alloc(size_t alignment, size_t size)
{
    return fits(alignment) && fits(size) ? ITS_ALIGNED_ALLOC(alignment, size) : NULL;
}

/* The conditions are constants, so a function that is missing is never linked. */
#define CALL(NAME, narrow, absent)                                                                 \
    (!HAS_##NAME ? (absent) : (size_t)ITS_SIZE_MAX < SIZE_MAX ? (narrow) : ITS_##NAME)

#define FUNCTIONS                                                                                  \
    .calls.init = start, .calls.malloc = CALL(MALLOC, narrow_malloc, NULL),                        \
    .calls.free = ITS_FREE, .calls.realloc = CALL(REALLOC, narrow_realloc, NULL),                  \
    .calls.calloc = CALL(CALLOC, narrow_calloc, stand_in_calloc),                                  \
    .calls.aligned_alloc = CALL(ALIGNED_ALLOC, narrow_aligned_alloc, NULL), .checkheap = CHECKER,  \
    .usable_size = HAS_USABLE_SIZE ? ITS_USABLE_SIZE : NULL, .walk = HAS_WALK ? ITS_WALK : NULL

#endif
