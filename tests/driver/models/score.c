/*
 * The summary and the score against the formulas of docs/measuring.md, written out with products.
 */
#include "driver/reporting/report.h"
#include "model.h"

enum { TRACES_MAX = 5 };

static double between(double low, double high)
{
    return low + (high - low) * (double)below(1001) / 1000;
}

static void assert_close(double found, double wanted)
{
    if (!(fabs(found - wanted) <= 1e-9 * (1 + fabs(wanted))))
        fail_msg("%.12g is not %.12g", found, wanted);
}

static Summary summary_of(Result *results, size_t count, const Options *options)
{
    for (size_t i = 0; i < count; i++)
        compute_figures(&results[i]);
    return summarize(&(Report){options, .results = results, .count = count});
}

static Result any_result(void)
{
    return (Result){.was_read = true,
                    .weight = (int)below(4),
                    .ops = 100 + below(100),
                    .peak_payload = below(1000),
                    .instructions = between(100, 1000),
                    .measures = {.heap_size = 1000 + below(500),
                                 .seconds = between(0.02, 0.1),
                                 .ratios = {0, between(0.2, 9), between(0.2, 9), between(0.2, 9)}}};
}

static Course any_course(void)
{
    static const char *const names[] = {"vs_libc",       "vs_floor",   "kops",
                                        "harmonic_kops", "total_kops", "instructions"};
    Course course = {
        .utilization = {(double)below(3) * 30, between(0, 0.4), between(0.5, 0.7), SCALE_LINEAR},
        .speed = {(double)below(3) * 20, between(1, 2), between(2.5, 4), (Scale)below(2)},
        .speed_measure = measure_named(names[below(sizeof names / sizeof *names)])};
    if (lower_is_better(course.speed_measure))
        course.speed.zero += 4;
    return course;
}

static bool counts(const Result *results, size_t count, size_t i, int own_weight)
{
    size_t weighing = 0;
    for (size_t j = 0; j < count; j++)
        weighing += results[j].weight == 1 || results[j].weight == own_weight;
    return weighing == 0 || results[i].weight == 1 || results[i].weight == own_weight;
}

static double model_utilization(const Result *results, size_t count)
{
    double sum = 0;
    double terms = 0;
    for (size_t i = 0; i < count; i++) {
        if (counts(results, count, i, 2)) {
            sum += (double)results[i].peak_payload / (double)results[i].measures.heap_size;
            terms++;
        }
    }
    return sum / terms;
}

static double model_speed(const Result *results, size_t count, const char *name)
{
    double slowness = 0;
    double product = 1;
    double terms = 0;
    double all_ops = 0;
    double all_seconds = 0;
    for (size_t i = 0; i < count; i++) {
        const Measures *times = &results[i].measures;
        double ops = (double)results[i].ops;
        if (!counts(results, count, i, 3))
            continue;
        product *= strcmp(name, "vs_libc") == 0    ? times->ratios[FIGURE_VS_LIBC]
                   : strcmp(name, "vs_floor") == 0 ? times->ratios[FIGURE_VS_FLOOR]
                   : strcmp(name, "kops") == 0     ? ops / times->seconds / 1000
                                                   : results[i].instructions / ops;
        terms++;
        slowness += times->seconds / ops;
        all_ops += ops;
        all_seconds += times->seconds;
    }
    if (strcmp(name, "harmonic_kops") == 0)
        return terms / slowness / 1000;
    return strcmp(name, "total_kops") == 0 ? all_ops / all_seconds / 1000 : pow(product, 1 / terms);
}

static double model_points(Ramp ramp, double value)
{
    if (ramp.scale == SCALE_LOG)
        return model_points((Ramp){ramp.weight, log2(ramp.zero), log2(ramp.full), SCALE_LINEAR},
                            log2(value));
    return ramp.weight * fmax(0, fmin(1, (value - ramp.zero) / (ramp.full - ramp.zero)));
}

static void the_score_follows_its_formula(void **state)
{
    (void)state;
    for (int round = 0; round < 3000; round++) {
        Options options = {.course = any_course()};
        Result results[TRACES_MAX + 1];
        size_t count = 1 + below(TRACES_MAX);
        for (size_t i = 0; i < count; i++)
            results[i] = any_result();
        double utilization = model_utilization(results, count);
        double speed = model_speed(results, count, options.course.speed_measure->name);
        double space_points = model_points(options.course.utilization, utilization);
        double speed_points = model_points(options.course.speed, speed);

        size_t unread = below(2); /* changes nothing */
        results[count] = (Result){.weight = 1, .fault.kind = FAULT_BAD_TRACE};
        Summary summary = summary_of(results, count + unread, &options);
        assert_true(summary.valid == count && summary.failed == 0 && summary.not_run == unread);
        assert_close(summary.utilization, utilization);
        assert_close(summary.scored_speed, speed);
        assert_close(summary.points.utilization, space_points);
        assert_close(summary.points.total, space_points + speed_points);
        assert_close(summary.max_score,
                     options.course.utilization.weight + options.course.speed.weight);

        results[below(count)].fault.kind = (FaultKind)(1 + below(FAULT_EXITED));
        summary = summary_of(results, count, &options);
        assert_true(summary.points.total == 0 && summary.failed == 1 && summary.not_run == 0);
        options.check_only = true;
        assert_true(isnan(summary_of(results, count, &options).points.total));
    }
}

static void a_speed_that_is_not_known_matters_only_if_it_has_weight(void **state)
{
    (void)state;
    Options options = {.course = {.utilization = {60, 0, 1, SCALE_LINEAR},
                                  .speed = {40, 0, 1, SCALE_LINEAR},
                                  .speed_measure = measure_named("vs_libc")}};
    Result result = any_result();
    result.measures.ratios[FIGURE_VS_LIBC] = 0;
    assert_true(isnan(summary_of(&result, 1, &options).points.total));
    options.course.speed.weight = 0;
    assert_close(summary_of(&result, 1, &options).points.total, 60 * model_utilization(&result, 1));
}

static void a_course_gives_no_mark_if_the_system_stopped_a_trace(void **state)
{
    (void)state;
    Options options = {.course = any_course()};
    Result results[] = {any_result(), {.fault.kind = FAULT_SYSTEM}};
    assert_false(isnan(summary_of(results, 2, &options).points.total));
    options.course.from_file = true;
    assert_false(isnan(summary_of(results, 1, &options).points.total));
    assert_true(isnan(summary_of(results, 2, &options).points.total));
    results[0].fault.kind = FAULT_CRASH;
    assert_true(summary_of(results, 2, &options).points.total == 0);
}

static void a_timing_that_never_settled_matters_only_if_it_can_move_the_score(void **state)
{
    (void)state;
    Options options = {.course = {.speed = {40, 0, 1, SCALE_LINEAR},
                                  .speed_measure = measure_named("vs_baseline")}};
    const struct {
        double ratio, error;
        bool is_disturbed;
    } cases[] = {{0.8, 0.05, true},
                 {0.8, 0.01, false},
                 {0.02, 0.05, false},
                 {1.3, 0.05, false},
                 {1.3, 0.5, true}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        Result result = any_result();
        result.measures.ratios[FIGURE_VS_BASELINE] = cases[i].ratio;
        result.measures.timing_error = cases[i].error;
        assert_true(summary_of(&result, 1, &options).timing_disturbed == cases[i].is_disturbed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_score_follows_its_formula),
        cmocka_unit_test(a_speed_that_is_not_known_matters_only_if_it_has_weight),
        cmocka_unit_test(a_course_gives_no_mark_if_the_system_stopped_a_trace),
        cmocka_unit_test(a_timing_that_never_settled_matters_only_if_it_can_move_the_score),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
