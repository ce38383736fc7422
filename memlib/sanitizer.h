/*
 * Tells AddressSanitizer or Valgrind which bytes are off limits. Does nothing without them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#if defined(__SANITIZE_ADDRESS__)
#define HAVE_ASAN 1
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define HAVE_ASAN 1
#endif
#endif

#ifdef HAVE_ASAN
#include <sanitizer/asan_interface.h>
#else
#define HAVE_ASAN                                0
#define ASAN_POISON_MEMORY_REGION(start, size)   ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#endif

#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>
#else
#define RUNNING_ON_VALGRIND                     0
#define VALGRIND_COUNT_ERRORS                   0U
#define VALGRIND_MAKE_MEM_NOACCESS(start, size) 0
#define VALGRIND_MAKE_MEM_DEFINED(start, size)  0
#endif

static inline bool sanitizer_is_valgrind(void)
{
    return RUNNING_ON_VALGRIND != 0;
}

static inline bool sanitizer_present(void)
{
    return HAVE_ASAN || sanitizer_is_valgrind();
}

/* Valgrind reports an error and carries on; AddressSanitizer stops the process itself. */
static inline unsigned sanitizer_error_count(void)
{
    return VALGRIND_COUNT_ERRORS;
}

static inline void sanitizer_forbid(const void *start, size_t size)
{
    ASAN_POISON_MEMORY_REGION(start, size);
    (void)VALGRIND_MAKE_MEM_NOACCESS(start, size);
}

static inline void sanitizer_allow(const void *start, size_t size)
{
    ASAN_UNPOISON_MEMORY_REGION(start, size);
    (void)VALGRIND_MAKE_MEM_DEFINED(start, size);
}
