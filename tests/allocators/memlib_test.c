/*
 * The simulated heap.
 */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "memlib.h"
#include "memlib/control.h"

#define FAILED ((void *)-1)

static void the_break_grows_shrinks_and_fails_cleanly(void **state)
{
    (void)state;
    assert_true(mem_open(1000, 0));
    char *start = mem_heap_lo();
    assert_int_equal((uint32_t)(uintptr_t)start, 0);
    assert_ptr_equal(mem_sbrk(600), start);
    assert_ptr_equal(mem_sbrk(-100), start + 600);
    assert_ptr_equal(mem_heap_hi(), start + 499);

    const intptr_t refused[] = {501, -501, INTPTR_MAX, INTPTR_MIN};
    for (size_t i = 0; i < sizeof refused / sizeof *refused; i++) {
        errno = 0;
        assert_ptr_equal(mem_sbrk(refused[i]), FAILED);
        assert_int_equal(errno, ENOMEM);
        assert_int_equal(mem_heapsize(), 500);
    }
    assert_int_equal(mem_stats()->peak, 600);
    assert_ptr_equal(mem_sbrk(500), start + 500);
}

static void the_peak_and_the_limit_cover_break_and_mappings_together(void **state)
{
    (void)state;
    size_t page = mem_pagesize();
    assert_true(mem_open(10 * page, 0));
    mem_sbrk((intptr_t)page);
    char *mapping = mem_map(2 * page + 1);
    assert_int_equal(mem_stats()->peak, 4 * page);
    assert_null(mem_map(6 * page + 1));
    assert_null(mem_map(SIZE_MAX));
    assert_ptr_equal(mem_sbrk((intptr_t)(6 * page + 1)), FAILED);

    mem_unmap(mapping + page, page);
    assert_true(mem_contains(mapping, page));
    assert_false(mem_contains(mapping, page + 1));
    mem_sbrk((intptr_t)page);
    assert_int_equal(mem_stats()->peak, 4 * page);
    mem_reset_brk();
    assert_int_equal(mem_stats()->peak, 0);
    assert_false(mem_contains(mapping, 1));
}

static void mappings_are_zero_and_disjoint_in_every_mode(void **state)
{
    (void)state;
    enum { COUNT = 64 };
    size_t page = mem_pagesize();
    unsigned seed = 7;
    assert_true(mem_open((size_t)16 << 20, 0));
    for (MemMode mode = MEM_WARM; mode <= MEM_RELEASING; mode++) {
        unsigned char *starts[COUNT] = {0};
        size_t pages[COUNT] = {0};
        mem_set_mode(mode);
        for (int step = 0; step < 3000; step++) {
            int i = rand_r(&seed) % COUNT;
            for (size_t p = 0; p < pages[i]; p++)
                assert_int_equal(starts[i][p * page], i + 1);
            mem_unmap(starts[i], pages[i] * page);
            pages[i] = 1 + (size_t)rand_r(&seed) % 24;
            starts[i] = mem_map(pages[i] * page);
            assert_non_null(starts[i]);
            for (size_t p = 0; p < pages[i]; p++) {
                assert_int_equal(starts[i][p * page], 0);
                starts[i][p * page] = (unsigned char)(i + 1);
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_break_grows_shrinks_and_fails_cleanly),
        cmocka_unit_test(the_peak_and_the_limit_cover_break_and_mappings_together),
        cmocka_unit_test(mappings_are_zero_and_disjoint_in_every_mode),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
