/*
 * The table of live ids against an array.
 */
#include "driver/traces/id_table.h"
#include "model.h"

enum { IDS = 300 };

static void compare_with(const uint64_t ids[IDS], size_t used)
{
    uint32_t slots[IDS] = {0};
    size_t count = 0;
    IdTable table = {0};
    for (int step = 0; step < 3000; step++) {
        size_t i = below(used);
        count -= slots[i] != 0;
        if (slots[i] != 0 && one_in(2)) {
            id_table_remove(&table, ids[i]);
            slots[i] = 0;
        } else {
            slots[i] = 1 + (uint32_t)below(1000);
            assert_true(id_table_put(&table, ids[i], slots[i]));
            count++;
        }
        assert_int_equal(table.count, count);
        assert_true(2 * count <= table.capacity);
        for (size_t j = 0; j < used; j++)
            assert_true(id_table_get(&table, ids[j]) == slots[j]);
    }
    id_table_free(&table);
    assert_int_equal(id_table_get(&table, ids[0]), 0);
}

static void the_table_answers_as_an_array_does(void **state)
{
    (void)state;
    const uint64_t strides[] = {1, 4, 4096, (uint64_t)1 << 32, UINT64_MAX, 0x2545F4914F6CDD1DU};
    for (size_t round = 0; round < 3 * LENGTH(strides); round++) {
        uint64_t ids[IDS];
        uint64_t first = round < LENGTH(strides) ? 0 : random_word();
        for (size_t i = 0; i < IDS; i++)
            ids[i] = first + i * strides[round % LENGTH(strides)];
        compare_with(ids, round < LENGTH(strides) ? IDS : 40);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_table_answers_as_an_array_does)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
