/*
 * The slots that ids are given, against an array with a place for each id.
 */
#include "driver/traces/trace.h"
#include "model.h"

enum { IDS = 300, REQUESTS = 3000 };

static void compare_with(const uint64_t ids[IDS], size_t used)
{
    static Request requests[REQUESTS];
    static RequestDetail details[REQUESTS];
    size_t chosen[REQUESTS];
    for (size_t op = 0; op < REQUESTS; op++) {
        chosen[op] = below(used);
        requests[op] = (Request){8, .kind = (uint8_t) "aafffr"[below(6)]};
        details[op] = (RequestDetail){.id = ids[chosen[op]]};
    }
    Trace trace = {requests, details, REQUESTS, &(LineMark){0, 1}, 1, .alignment = 16};
    assert_true(trace_follow(&trace, &(TraceNotes){0}));

    uint32_t slots[IDS] = {0};
    bool taken[REQUESTS + 1] = {true};
    size_t live = 0;
    for (size_t op = 0; op < REQUESTS; op++) {
        Request request = requests[op];
        uint32_t *slot = &slots[chosen[op]];
        assert_int_equal(request.fresh, request.kind == 'a' || (request.kind == 'r' && *slot == 0));
        if (request.fresh) {
            assert_false(taken[request.slot]);
            taken[ *slot = request.slot] = true;
            live++;
        }
        assert_int_equal(request.slot, *slot);
        if (request.kind == 'f' && *slot != 0) {
            taken[*slot] = false;
            *slot = 0;
            live--;
        }
    }
    assert_int_equal(trace.leftover_count, live);
    free(trace.leftovers);
}

static void each_live_block_has_a_slot_of_its_own(void **state)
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
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_live_block_has_a_slot_of_its_own)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
