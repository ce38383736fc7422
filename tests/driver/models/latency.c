/*
 * --latency's arithmetic, on made-up times, against a sorted list.
 */
#include "driver/timing/latency.c" // NOLINT(bugprone-suspicious-include): its parts are static
#include "model.h"

enum { MOST = 2500, CLOCK_COST = 20, CLOCK_STEP = 10 };

const Allocator allocator = {0};

static int compare(const void *a, const void *b)
{
    return (*(const int *)a > *(const int *)b) - (*(const int *)a < *(const int *)b);
}

/* What a clock that moves in steps reads for `time`, if it starts `phase` into a step. */
static uint64_t reading(int time, int phase)
{
    return (uint64_t)(phase + CLOCK_COST + time) / CLOCK_STEP * CLOCK_STEP;
}

static void true_times_come_through_noise_and_a_coarse_clock(void **state)
{
    (void)state;
    static int times[MOST];
    static Tally tallies[MOST];
    static uint64_t scratch[MOST];
    const size_t counts[] = {1, 2, 3, 100, 101, 1000, 1001, MOST};
    for (size_t i = 0; i < LENGTH(counts); i++) {
        size_t count = counts[i];
        size_t worst = below(count);
        for (size_t op = 0; op < count; op++) {
            times[op] = op == worst ? 9001 : 1 + (int)below(9000);
            tallies[op] = (Tally){0};
            for (int phase = 0; phase < CLOCK_STEP; phase++) {
                if (one_in(3))
                    tally_add(&tallies[op], reading(times[op], phase) + 100 + below(100000));
                tally_add(&tallies[op], reading(times[op], (phase * 3 + (int)op) % CLOCK_STEP));
            }
        }
        Latency latency = sum_up_latency(tallies, count, CLOCK_COST, scratch);
        qsort(times, count, sizeof *times, compare);
        int median = times[(count + 1) / 2 - 1];
        int p99 = times[(99 * count + 99) / 100 - 1];
        int p999 = times[(999 * count + 999) / 1000 - 1];
        assert_true(latency.median == median && latency.p99 == p99 && latency.p999 == p999);
        assert_true(latency.max == 9001 && latency.max_op == worst);
    }
}

static void times_up_to_50_ns_apart_both_count_and_the_first_worst_is_named(void **state)
{
    (void)state;
    Tally tallies[2] = {0};
    for (size_t i = 0; i < 2; i++) {
        tally_add(&tallies[i], i == 0 ? 100 : 150);
        tally_add(&tallies[i], i == 0 ? 150 : 100);
        tally_add(&tallies[i], 151);
    }
    Latency latency = sum_up_latency(tallies, 2, 0, (uint64_t[2]){0});
    assert_true(latency.median == 125 && latency.max == 125 && latency.max_op == 0);
}

static void a_time_is_never_nothing(void **state)
{
    (void)state;
    Tally tally = {0};
    tally_add(&tally, CLOCK_COST - 5);
    assert_true(sum_up_latency(&tally, 1, CLOCK_COST, &(uint64_t){0}).median == 0.1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(true_times_come_through_noise_and_a_coarse_clock),
        cmocka_unit_test(times_up_to_50_ns_apart_both_count_and_the_first_worst_is_named),
        cmocka_unit_test(a_time_is_never_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
