/*
 * The payloads' patterns against a copy of the bytes.
 */
#include "driver/checking/payload.h"
#include "config.h"
#include "memlib.h"
#include "model.h"

enum { MARGIN = 16, LARGEST = 3 * PAYLOAD_FULL_CHECK };

static unsigned char memory[MARGIN + LARGEST + MARGIN];

static Payload filled(size_t size)
{
    Payload payload = {memory + MARGIN, size, filling_seed(FILLING_NOISE, below(1000))};
    memset(memory, 0, MARGIN + size + MARGIN);
    payload_fill(payload, 0);
    for (size_t i = 0; i < MARGIN; i++)
        assert_true(memory[i] == 0 && payload.start[size + i] == 0);
    return payload;
}

static void expect_flip_seen(Payload payload, size_t offset)
{
    unsigned char bit = (unsigned char)(1 << below(8));
    payload.start[offset] ^= bit;
    assert_int_equal(payload_find_damage(payload, payload.size), offset);
    assert_int_equal(payload_find_damage(payload, offset + 1), offset);
    assert_int_equal(payload_find_damage(payload, offset), PAYLOAD_INTACT);
    payload.start[offset] ^= bit;
}

static void every_byte_of_a_small_block_is_checked(void **state)
{
    (void)state;
    for (size_t size = 1; size < 100; size++) {
        Payload payload = filled(size);
        assert_int_equal(payload_find_damage(payload, SIZE_MAX), PAYLOAD_INTACT);
        for (size_t offset = 0; offset < size; offset++) {
            assert_int_not_equal(payload.start[offset], 0);
            assert_int_equal(payload.start[offset], payload_expected(payload, offset));
            expect_flip_seen(payload, offset);
        }
    }
    Payload largest = filled(PAYLOAD_FULL_CHECK);
    assert_null(memchr(largest.start, 0, largest.size));
    for (int i = 0; i < 10; i++)
        expect_flip_seen(largest, below(largest.size));
}

static void a_large_block_is_checked_wherever_it_was_written(void **state)
{
    (void)state;
    const size_t sizes[] = {PAYLOAD_FULL_CHECK + 1, 2 * PAYLOAD_FULL_CHECK + 13, LARGEST};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        Payload payload = filled(sizes[i]);
        assert_null(memchr(payload.start, 0, PAYLOAD_END_BYTES));
        assert_null(memchr(payload.start + payload.size - PAYLOAD_END_BYTES, 0, PAYLOAD_END_BYTES));

        size_t stretches = 0;
        size_t written = 0;
        for (size_t at = 0; at < payload.size; at++) {
            if (payload.start[at] == 0)
                continue;
            written++;
            stretches += payload.start[at + 1] == 0;
            if (memory[MARGIN + at - 1] == 0 || payload.start[at + 1] == 0)
                expect_flip_seen(payload, at);
        }
        size_t promised = 2 * PAYLOAD_END_BYTES + PAYLOAD_SPOTS * PAYLOAD_SPOT_BYTES;
        assert_int_equal(stretches, PAYLOAD_SPOTS + 2);
        assert_in_range(written, promised, promised + 7);
    }
}

static void a_block_that_realloc_resized_is_filled_whole(void **state)
{
    (void)state;
    for (int i = 0; i < 2000; i++) {
        size_t old_size = i < 8 ? PAYLOAD_FULL_CHECK + below(3) - 1 : 1 + below(60);
        size_t size = i < 16 ? PAYLOAD_FULL_CHECK + below(3) - 1 : 1 + below(60);
        memset(memory, 0, MARGIN + size + MARGIN);
        Payload payload = filled(old_size);
        payload.size = size;
        payload_fill(payload, old_size);
        assert_int_equal(payload_find_damage(payload, size), PAYLOAD_INTACT);
    }
}

static void bytes_from_another_block_or_another_place_are_wrong(void **state)
{
    (void)state;
    for (size_t op = 0; op < 2000; op++) {
        Payload payload = {memory, 64, filling_seed(FILLING_NOISE, op)};
        payload_fill(payload, 0);
        Payload other = {memory, 8, filling_seed(FILLING_NOISE, op + 1 + below(100))};
        Payload moved = {memory + 1 + below(48), 16, payload.seed};
        assert_int_not_equal(payload_find_damage(other, 8), PAYLOAD_INTACT);
        assert_int_not_equal(payload_find_damage(moved, 16), PAYLOAD_INTACT);
    }
}

static void no_store_goes_unseen_in_both_of_the_main_fillings(void **state)
{
    (void)state;
    for (size_t op = 0; op < 50; op++) {
        Payload one = {NULL, 9000, filling_seed(FILLING_MIXED, op)};
        Payload other = {NULL, 9000, filling_seed(FILLING_OPPOSITE, op)};
        for (size_t at = 0; at < one.size; at++) {
            int difference = payload_expected(one, at) ^ payload_expected(other, at);
            assert_true(at % 4 == 0 ? difference % 8 == 7 : difference != 0);
        }
    }
}

static void the_first_words_of_blocks_look_like_a_programs(void **state)
{
    (void)state;
    size_t zeros = 0, odd = 0, tags = 0, links = 0;
    for (size_t op = 0; op < 200; op++) {
        uint64_t word;
        payload_fill(
            (Payload){(unsigned char *)&word, sizeof word, filling_seed(FILLING_MIXED, op)}, 0);
        zeros += word == 0;
        odd += word < 1000 && word % 2 == 1;
        tags += word > 0 && word < 1000 && word % 16 == 0;
        links += word - (uintptr_t)mem_heap_lo() < 4096;
    }
    assert_true(zeros >= 5 && odd >= 5 && tags >= 5 && links >= 5);
}

static void callocs_pattern_is_zeros(void **state)
{
    (void)state;
    Payload payload = {memset(memory, 0, 43), 43, SEED_ZEROS};
    assert_int_equal(payload_find_damage(payload, payload.size), PAYLOAD_INTACT);
    for (size_t offset = 0; offset < payload.size; offset++)
        expect_flip_seen(payload, offset);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_byte_of_a_small_block_is_checked),
        cmocka_unit_test(a_large_block_is_checked_wherever_it_was_written),
        cmocka_unit_test(a_block_that_realloc_resized_is_filled_whole),
        cmocka_unit_test(bytes_from_another_block_or_another_place_are_wrong),
        cmocka_unit_test(no_store_goes_unseen_in_both_of_the_main_fillings),
        cmocka_unit_test(the_first_words_of_blocks_look_like_a_programs),
        cmocka_unit_test(callocs_pattern_is_zeros),
    };
    mem_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
