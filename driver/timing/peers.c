#include "peers.h"

#include <dlfcn.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "memlib/sanitizer.h"

static bool nothing_to_start(void)
{
    return true;
}

const Calls system_calls = {nothing_to_start, malloc, free, realloc, calloc, aligned_alloc};

static uintptr_t floor_top = 16;

static void *floor_malloc(size_t size)
{
    floor_top += (size + 15) & ~(size_t)15;
    return (void *)(floor_top | 1);
}

static void floor_free(void *ptr)
{
    (void)ptr;
}

static void *floor_realloc(void *ptr, size_t size)
{
    (void)ptr;
    return floor_malloc(size);
}

static void *floor_with_two_sizes(size_t first, size_t size)
{
    return floor_malloc(first * size);
}

const Calls floor_calls = {nothing_to_start, floor_malloc,         floor_free,
                           floor_realloc,    floor_with_two_sizes, floor_with_two_sizes};

void keep_system_pages_warm(void)
{
#ifdef __GLIBC__
    mallopt(M_TRIM_THRESHOLD, -1);
    mallopt(M_MMAP_MAX, 0);
#endif
}

const char *system_malloc_name(void)
{
    Dl_info library;
    /* The program itself has only a stub for malloc, unless a sanitizer is linked into it. */
    void *function = dlsym(HAVE_ASAN ? RTLD_DEFAULT : RTLD_NEXT, "malloc");
    return function != NULL && dladdr(function, &library) != 0 ? trace_name(library.dli_fname)
                                                               : "libc";
}

bool system_malloc_is_glibc(void)
{
#ifdef __GLIBC__
    const char *name = system_malloc_name(); /* libc.so.6, libc-2.31.so, or libc if static */
    return strcspn(name, ".-") == strlen("libc") && strncmp(name, "libc", strlen("libc")) == 0;
#else
    return false;
#endif
}
