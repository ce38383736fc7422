/*
 * libmm.so: the lab's allocator in place of the C library's, for LD_PRELOAD.
 *
 * One lock makes it safe with threads, though not fast with them. It is held across fork, so
 * that the child's copy of the heap is never half-way through a request.
 */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

#include "driver/adapter/allocator.h"
#include "memlib.h"
#include "memlib/control.h"

#define EXPORT __attribute__((visibility("default")))

/* What programs may assume of malloc, whatever ALIGNMENT the allocator was built for. */
#define MALLOC_ALIGNMENT ((size_t)16)

/*
 * Stands before each payload when the allocator cannot align a block or tell its size. It then
 * needs only mm_malloc and mm_free.
 *
 *   | padding | Box | payload |
 *   ^ from mm_malloc
 */
typedef struct {
    size_t size, lead; /* of the payload, and of all before it */
} Box;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static __thread unsigned lock_depth __attribute__((tls_model("initial-exec")));
static bool started, in_allocator;

/* An allocator that prints makes stdio call malloc. Such calls are served here, and never freed. */
static _Alignas(MALLOC_ALIGNMENT) char side_heap[256 << 10];
static size_t side_used;

static void enter(void)
{
    if (lock_depth++ == 0)
        pthread_mutex_lock(&lock);
}

static void leave(void)
{
    if (--lock_depth == 0)
        pthread_mutex_unlock(&lock);
}

__attribute__((constructor)) static void hold_lock_across_fork(void)
{
    pthread_atfork(enter, leave, leave);
}

/* Returns whether the call comes from the allocator itself. The first call starts it. */
static bool enter_allocator(void)
{
    enter();
    bool nested = in_allocator;
    in_allocator = true;
    if (!started) {
        started = true;
        mem_init();
        mem_set_mode(MEM_RELEASING);
        if (!allocator.calls.init()) {
            fputs("libmm.so: mm_init failed\n", stderr);
            abort();
        }
    }
    return nested;
}

static void leave_allocator(bool nested)
{
    in_allocator = nested;
    leave();
}

static void *fail(int error)
{
    errno = error;
    return NULL;
}

static bool needs_boxes(void)
{
    return allocator.usable_size == NULL || allocator.calls.aligned_alloc == NULL ||
           allocator.calls.realloc == NULL || allocator.alignment < MALLOC_ALIGNMENT;
}

static bool is_on_side_heap(const void *ptr)
{
    return (uintptr_t)ptr - (uintptr_t)side_heap < sizeof side_heap;
}

static Box *box_of(void *ptr)
{
    return (Box *)ptr - 1;
}

static void *put_in_box(char *block, size_t alignment, size_t size)
{
    if (block == NULL)
        return NULL;
    size_t lead = sizeof(Box) + (-((uintptr_t)block + sizeof(Box)) & (alignment - 1));
    *box_of(block + lead) = (Box){size, lead};
    return block + lead;
}

static void *side_malloc(size_t size)
{
    if (size > sizeof side_heap - side_used)
        return NULL;
    char *block = side_heap + side_used;
    side_used += size + -size % MALLOC_ALIGNMENT;
    return block;
}

/* `alignment` is a power of two. Size 0 gets a block too: programs take NULL for failure. */
static void *allocate(size_t alignment, size_t size)
{
    alignment = alignment > MALLOC_ALIGNMENT ? alignment : MALLOC_ALIGNMENT;
    size = size > 0 ? size : 1;
    size_t with_box = MALLOC_ALIGNMENT + alignment - allocator.alignment + size;
    bool nested = enter_allocator();
    void *payload;
    /* Allocators from courses were never tried with sizes whose rounding overflows. */
    if (size > mem_limit() || alignment > mem_limit())
        payload = NULL;
    else if (nested)
        payload = put_in_box(side_malloc(with_box), alignment, size);
    else if (needs_boxes())
        payload = put_in_box(allocator.calls.malloc(with_box), alignment, size);
    else if (alignment > MALLOC_ALIGNMENT)
        payload = allocator.calls.aligned_alloc(alignment, size);
    else
        payload = allocator.calls.malloc(size);
    leave_allocator(nested);
    return payload != NULL ? payload : fail(ENOMEM);
}

EXPORT void *malloc(size_t size)
{
    return allocate(MALLOC_ALIGNMENT, size);
}

EXPORT void free(void *ptr)
{
    if (ptr == NULL || is_on_side_heap(ptr))
        return;
    int error = errno; /* free must not change it */
    bool nested = enter_allocator();
    if (!nested)
        allocator.calls.free(needs_boxes() ? (char *)ptr - box_of(ptr)->lead : ptr);
    leave_allocator(nested);
    errno = error;
}

EXPORT size_t malloc_usable_size(void *ptr)
{
    if (ptr == NULL)
        return 0;
    if (needs_boxes() || is_on_side_heap(ptr))
        return box_of(ptr)->size;
    enter();
    size_t size = allocator.usable_size(ptr);
    leave();
    return size;
}

EXPORT void *realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return malloc(size);
    if (size == 0) {
        free(ptr);
        return NULL;
    }
    /* A box keeps its place in the block only if every block is aligned alike. */
    size_t lead = needs_boxes() ? box_of(ptr)->lead : 0;
    bool nested = enter_allocator();
    bool can_resize = allocator.calls.realloc != NULL && !nested && !is_on_side_heap(ptr) &&
                      size <= mem_limit() && allocator.alignment >= MALLOC_ALIGNMENT &&
                      lead <= MALLOC_ALIGNMENT;
    char *moved = NULL;
    if (can_resize) {
        moved = allocator.calls.realloc((char *)ptr - lead, lead + size);
        moved = lead > 0 ? put_in_box(moved, MALLOC_ALIGNMENT, size) : moved;
    }
    leave_allocator(nested);
    if (!can_resize && (moved = malloc(size)) != NULL) {
        size_t old_size = malloc_usable_size(ptr);
        memcpy(moved, ptr, old_size < size ? old_size : size);
        free(ptr);
    }
    return moved != NULL ? moved : fail(ENOMEM);
}

/* An overflow gives a size that is sure to be refused. */
static size_t product(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

EXPORT void *calloc(size_t count, size_t size)
{
    void *payload = allocate(MALLOC_ALIGNMENT, product(count, size));
    return payload != NULL ? memset(payload, 0, count * size) : NULL;
}

EXPORT void *reallocarray(void *ptr, size_t count, size_t size)
{
    return realloc(ptr, product(count, size));
}

static bool is_power_of_two(size_t n)
{
    return n != 0 && (n & (n - 1)) == 0;
}

EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    return is_power_of_two(alignment) ? allocate(alignment, size) : fail(EINVAL);
}

/* Takes any alignment, as glibc's does, and rounds it up. */
EXPORT void *memalign(size_t alignment, size_t size)
{
    size_t rounded = 1;
    while (rounded != 0 && rounded < alignment)
        rounded *= 2;
    return aligned_alloc(rounded, size);
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    int error = errno; /* it reports by its result alone */
    void *payload = allocate(alignment, size);
    errno = error;
    if (payload == NULL)
        return ENOMEM;
    *result = payload;
    return 0;
}

EXPORT void *valloc(size_t size)
{
    return allocate((size_t)getpagesize(), size);
}

EXPORT void *pvalloc(size_t size)
{
    size_t page = (size_t)getpagesize();
    return valloc(product(size / page + (size % page != 0 || size == 0), page));
}
