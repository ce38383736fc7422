/*
 * What the tests against plain models share: cmocka, and random numbers that are the same each run.
 */
#ifndef TESTS_MODEL_H
#define TESTS_MODEL_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))

static inline uint64_t random_word(void)
{
    static uint64_t state = 88172645463325252U;
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return state;
}

static inline size_t below(size_t limit)
{
    return (size_t)(random_word() >> 11) % limit;
}

static inline bool one_in(size_t cases)
{
    return below(cases) == 0;
}

#endif
