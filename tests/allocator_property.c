/*
 * What every allocator must do. Link it with any allocator file, memlib.c and cmocka:
 *
 *   cc -I. tests/allocator_property.c allocators/tree.c memlib.c -lcmocka && ./a.out [seed]
 */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "config.h"
#include "memlib.h"
#include "memlib/control.h"
#include "mm.h"

/* For a design that by its nature never uses freed memory again. */
#ifndef NEVER_REUSES
#define NEVER_REUSES 0
#endif

/* More live blocks reach what an allocator does only for common sizes, at a quadratic cost. */
#ifndef SLOTS
#define SLOTS 300
#endif

enum { STEPS = 13 * SLOTS, SMALL_HEAP = 2 << 20 };

/* The model: what the caller was promised. */
typedef struct {
    unsigned char *start;
    size_t size;
    unsigned char fill;
} Promise;

static Promise promises[SLOTS];
static uint64_t seed = 1;
static uint64_t random_state;

static size_t random_below(size_t bound)
{
    random_state = random_state * 6364136223846793005U + 1442695040888963407U;
    return (size_t)(random_state >> 33) % bound;
}

static size_t random_size(void)
{
    static const size_t favourites[] = {16, 24, 48, 96};
    switch (random_below(16)) {
    case 0: return 1 + random_below(40000);
    case 1: return ((size_t)16 << random_below(11)) + random_below(33) - 15;
    case 2:
    case 3: return 1 + random_below(2000);
    case 4:
    case 5:
    case 6:
    case 7: return 1 + random_below(200);
    default: return favourites[random_below(4)];
    }
}

static void start_heap(size_t limit)
{
    assert_true(mem_open(limit, 0));
    mem_set_mode(MEM_GUARDED);
    assert_int_equal(mm_init(), 0);
    memset(promises, 0, sizeof promises);
    random_state = seed;
}

static void assert_filled(const unsigned char *start, size_t size, unsigned char fill)
{
    assert_true(size == 0 || (start[0] == fill && memcmp(start, start + 1, size - 1) == 0));
}

static void accept_block(Promise *promise, unsigned char *start, size_t size, size_t alignment)
{
    size_t usable = mm_usable_size(start);
    assert_true(usable >= size);
    assert_int_equal((uintptr_t)start % alignment, 0);
    assert_int_equal((uintptr_t)start % MM_ALIGNMENT, 0);
    assert_true(mem_contains(start, usable));
    for (const Promise *other = promises; other < promises + SLOTS; other++)
        if (other != promise && other->start != NULL)
            assert_true(start + usable <= other->start || other->start + other->size <= start);

    /* All that the allocator calls usable gets used. */
    *promise = (Promise){start, usable, (unsigned char)(1 + random_below(255))};
    memset(start, promise->fill, usable);
}

static void give_back(Promise *promise)
{
    assert_filled(promise->start, promise->size, promise->fill);
    mm_free(promise->start);
    *promise = (Promise){0};
}

/* Returns false if the allocator had no memory. */
static bool random_call(void)
{
    Promise *promise = &promises[random_below(SLOTS)];
    size_t size = random_size();
    size_t alignment = 1;
    size_t choice = random_below(10);
    unsigned char *start;

    errno = 0;
    if (promise->start != NULL && choice < 6) {
        give_back(promise);
        return true;
    }
    if (promise->start != NULL || choice == 0) {
        size = choice % 2 ? size : promise->size + 1 + random_below(64);
        start = mm_realloc(promise->start, size);
        assert_filled(start ? start : promise->start,
                      start && size < promise->size ? size : promise->size, promise->fill);
    } else if (choice == 1) {
        start = mm_calloc(size, 3);
        size *= 3;
        assert_filled(start, start ? size : 0, 0);
    } else if (choice == 2) {
        alignment = (size_t)1 << random_below(15);
        start = mm_aligned_alloc(alignment, size);
    } else {
        start = mm_malloc(size);
    }

    if (start == NULL)
        assert_int_equal(errno, ENOMEM);
    else
        accept_block(promise, start, size, alignment);
    return start != NULL;
}

typedef struct {
    size_t promised, bytes;
} Tally;

static void tally_block(const mm_block_info *block, void *context)
{
    Tally *tally = context;
    const unsigned char *start = block->start;
    assert_true(block->size > 0 && mem_contains(start, block->size));
    tally->bytes += block->size;

    bool promised = false;
    for (const Promise *promise = promises; promise < promises + SLOTS; promise++) {
        if (promise->start != NULL && promise->start == block->payload) {
            assert_true(start <= promise->start &&
                        promise->start + promise->size <= start + block->size);
            promised = true;
        } else if (promise->start != NULL) {
            assert_true(start + block->size <= promise->start ||
                        promise->start + promise->size <= start);
        }
    }
    assert_true(promised || block->payload == NULL || NEVER_REUSES);
    tally->promised += promised;
}

static void assert_walk_matches_model(void)
{
    Tally tally = {0};
    size_t live = 0;
    mm_walk(tally_block, &tally);
    for (size_t i = 0; i < SLOTS; i++)
        live += promises[i].start != NULL;
    assert_int_equal(tally.promised, live);
    assert_true(tally.bytes <= mem_heapsize() + mem_stats()->mapped);
}

static void give_all_back(void)
{
    for (size_t i = 0; i < SLOTS; i++)
        give_back(&promises[i]);
    assert_true(mm_checkheap(__LINE__));
    assert_walk_matches_model();
}

static void random_calls_agree_with_the_model(void **state)
{
    (void)state;
    start_heap((size_t)256 << 20);
    for (int step = 0; step < STEPS; step++) {
        assert_true(random_call());
        assert_true(mm_checkheap(step));
        if (step % 200 == 0)
            assert_walk_matches_model();
    }
    give_all_back();
}

static void random_calls_survive_a_full_heap(void **state)
{
    (void)state;
    int refusals = 0;
    start_heap(256 << 10);
    for (int step = 0; step < STEPS; step++) {
        refusals += !random_call();
        assert_true(mm_checkheap(step));
    }
    assert_true(refusals > 0);
    give_all_back();
}

/* Fills the heap with blocks that are chained through their payloads. Returns how many fit. */
static size_t fill_and_empty(size_t size)
{
    size_t count = 0;
    void **chain = NULL;
    errno = 0;
    for (void **block; (block = mm_malloc(size)) != NULL; chain = block, count++)
        *block = chain;
    assert_int_equal(errno, ENOMEM);
    assert_true(mm_checkheap(__LINE__));
    while (chain != NULL) {
        void **next = *chain;
        mm_free(chain);
        chain = next;
    }
    assert_true(mm_checkheap(__LINE__));
    return count;
}

static void an_exhausted_heap_recovers(void **state)
{
    (void)state;
    start_heap(SMALL_HEAP);
    size_t first = fill_and_empty(3000);
    assert_true(first >= SMALL_HEAP / 3000 / 3);
    assert_true(fill_and_empty(3000) >= (NEVER_REUSES ? 0 : first - first / 10));
}

static void impossible_sizes_change_nothing(void **state)
{
    (void)state;
    start_heap(SMALL_HEAP);
    accept_block(&promises[0], mm_malloc(100), 100, 1);
    const size_t sizes[] = {
        SIZE_MAX,     SIZE_MAX - 7,     SIZE_MAX - 4096,          SIZE_MAX / 2,
        SIZE_MAX / 4, SIZE_MAX / 2 + 1, SIZE_MAX / 4 - (1 << 17), SMALL_HEAP + 1};
    for (size_t i = 0; i < 4 * (sizeof sizes / sizeof *sizes); i++) {
        size_t size = sizes[i / 4];
        errno = 0;
        switch (i % 4) {
        case 0: assert_null(mm_malloc(size)); break;
        case 1: assert_null(mm_realloc(promises[0].start, size)); break;
        case 2: assert_null(mm_calloc(size, 2)); break;
        default: assert_null(mm_aligned_alloc(4096, size));
        }
        assert_int_equal(errno, ENOMEM);
        assert_true(mm_checkheap(__LINE__));
    }
    assert_null(mm_aligned_alloc(SIZE_MAX / 2 + 1, 8));
    assert_null(mm_calloc(SIZE_MAX / 2 + 2, 2)); /* the product wraps to 2 */
    assert_non_null(mm_malloc(100000));          /* and the refusals have not used the heap up */
    assert_filled(promises[0].start, promises[0].size, promises[0].fill);
}

static void null_and_zero_follow_the_interface(void **state)
{
    (void)state;
    start_heap(SMALL_HEAP);
    mm_free(NULL);
    assert_null(mm_malloc(0));
    assert_null(mm_calloc(0, 8));
    assert_null(mm_realloc(NULL, 0));
    assert_null(mm_aligned_alloc(64, 0));
    assert_int_equal(mm_usable_size(NULL), 0);
    assert_null(mm_realloc(mm_realloc(NULL, 40), 0));
    errno = 0;
    assert_null(mm_aligned_alloc(48, 8));
    assert_int_equal(errno, EINVAL);
    assert_null(mm_aligned_alloc(0, 8));
    give_all_back();
}

static void init_forgets_the_old_heap(void **state)
{
    (void)state;
    Promise first[SLOTS];
    start_heap((size_t)256 << 20);
    for (int pass = 0; pass < 2; pass++) {
        memcpy(first, promises, sizeof first);
        memset(promises, 0, sizeof promises);
        random_state = seed;
        mem_reset_brk();
        assert_int_equal(mm_init(), 0);
        for (int step = 0; step < 1000; step++)
            assert_true(random_call());
    }
    for (size_t i = 0; i < SLOTS; i++)
        assert_ptr_equal(first[i].start, promises[i].start);
}

static void blocks_over_4_gib_work(void **state)
{
    (void)state;
    if (sizeof(size_t) < 8)
        skip();
    size_t size = (size_t)(((uint64_t)5 << 30) + 123);
    start_heap(HEAP_LIMIT_DEFAULT);
    accept_block(&promises[0], mm_malloc(24), 24, 1);
    unsigned char *giant = mm_malloc(size);
    assert_non_null(giant);
    assert_true(mm_usable_size(giant) >= size && mem_contains(giant, size));
    giant[0] = giant[size - 1] = 7;

    /* Small blocks must work beyond it, too. */
    for (int step = 0; step < 1000; step++)
        assert_true(random_call());
    assert_true(mm_checkheap(__LINE__));
    assert_true(giant[0] == 7 && giant[size - 1] == 7);
    giant = mm_realloc(giant, 1000);
    assert_int_equal(giant[0], 7);
    mm_free(giant);
    for (int step = 0; step < 1000; step++)
        assert_true(random_call());
    give_all_back();
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_calls_agree_with_the_model),
        cmocka_unit_test(random_calls_survive_a_full_heap),
        cmocka_unit_test(an_exhausted_heap_recovers),
        cmocka_unit_test(impossible_sizes_change_nothing),
        cmocka_unit_test(null_and_zero_follow_the_interface),
        cmocka_unit_test(init_forgets_the_old_heap),
        cmocka_unit_test(blocks_over_4_gib_work),
    };
    if (argc > 1)
        seed = strtoull(argv[1], NULL, 10);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
