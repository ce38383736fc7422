/*
 * What every part of the driver starts from: the usual C headers, memory, strings and time.
 */
#pragma once

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>
#include <unistd.h>

#include "config.h"

enum { EXIT_VALID = 0, EXIT_ALLOCATOR_FAILED = 1, EXIT_BAD_CALL = 2 };

/* For the few bytes that nothing can go on without: ends the driver if `pointer` is NULL. */
void *must_have(void *pointer);
extern bool ran_out_of_memory; /* tells an exit handler that must_have called it */

/* asprintf under must_have. */
__attribute__((format(printf, 1, 2))) char *new_string(const char *format, ...);
__attribute__((format(printf, 1, 0))) char *string_from(const char *format, va_list arguments);

/* Adds to a string from new_string. */
__attribute__((format(printf, 2, 3))) void string_append(char **text, const char *format, ...);

/*
 * Zeroed memory that costs nothing until it is touched, and leaves the system malloc, which is
 * timed, alone. A `shared` table stays shared with child processes. NULL if there is none.
 */
void *table_new(size_t bytes, bool shared);
void table_free(void *table, size_t bytes);

/* For a large table that is used all over: fewer page faults, where the system allows. */
void prefer_huge_pages(void *table, size_t bytes);

/* Makes room for element `index` of a malloc'd array. Returns false, with it intact, if it cannot. */
bool array_reserve(void *array_pointer, size_t *capacity, size_t index, size_t element_size);

/* A list that owns copies of its strings. Starts zeroed. */
typedef struct {
    char **at;
    size_t count, capacity;
} Strings;

void strings_add(Strings *list, const char *text);
void strings_take(Strings *list, char *text); /* from new_string, in place of a copy */
void strings_free(Strings *list);

static inline size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* A digest of a list of words, given that of all but the last. */
static inline uint64_t digest_with(uint64_t digest, uint64_t word)
{
    uint64_t mixed = (digest + word) * 0x9E3779B97F4A7C15U;
    return mixed ^ mixed >> 32;
}

static inline uint64_t nanoseconds_now(void)
{
    struct timespec now;
#ifdef __APPLE__
    clock_gettime(CLOCK_MONOTONIC_RAW, &now); /* the usual one moves by whole microseconds */
#else
    clock_gettime(CLOCK_MONOTONIC, &now);
#endif
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static inline double seconds_now(void)
{
    return (double)nanoseconds_now() * 1e-9;
}

/* What this process has used so far. Its seconds stand still while it is paused or kept waiting. */
typedef struct {
    double seconds;
    long switches, page_faults;
} Usage;

Usage usage_now(void);

/* Those that this process may use. */
size_t count_cores(void);

/* The running program's file, to be freed; NULL where the system does not tell. */
char *own_executable(void);
