#include "score.h"

typedef double Figure(const Result *result);

typedef struct {
    const Result *results;
    size_t count;
    int own_weight; /* the weight that means "only this measure" */
} Scope;

static bool weighs(const Scope *scope, const Result *result)
{
    return result->was_read &&
           (result->weight == WEIGHT_BOTH || result->weight == scope->own_weight);
}

/* Over the traces whose weight counts for this measure, or over all if none does. */
static double mean(const Scope *scope, Figure *figure, bool geometric)
{
    bool any_weighs = false;
    for (size_t i = 0; i < scope->count; i++)
        any_weighs = any_weighs || weighs(scope, &scope->results[i]);

    double sum = 0;
    double terms = 0;
    for (size_t i = 0; i < scope->count; i++) {
        double value = figure(&scope->results[i]);
        if (!isnan(value) && (!any_weighs || weighs(scope, &scope->results[i]))) {
            sum += geometric ? log(value) : value;
            terms++;
        }
    }
    if (terms == 0)
        return NAN;
    return geometric ? exp(sum / terms) : sum / terms;
}

static double points(Ramp ramp, double value)
{
    double share = (value - ramp.zero) / (ramp.full - ramp.zero);
    if (ramp.weight == 0)
        return 0;
    return ramp.weight * (share < 0 ? 0 : share > 1 ? 1 : share); /* NAN stays NAN */
}

Summary summarize(const Result *results, size_t count, const Options *options)
{
    const Course *course = &options->course;
    Scope space = {results, count, WEIGHT_UTILIZATION};
    Scope time = {results, count, WEIGHT_SPEED};
    Summary summary = {
        .utilization = mean(&space, utilization_of, false),
        .speed = mean(&time, speed_of, true),
        .system_speed = mean(&time, system_speed_of, true),
        .speed_ratio = mean(&time, speed_ratio_of, true),
        .max_score = course->utilization.weight + course->speed.weight,
    };
    for (size_t i = 0; i < count; i++) {
        summary.valid += is_valid(&results[i]);
        summary.failed += blames_allocator(&results[i].fault);
    }
    summary.not_run = count - summary.valid - summary.failed;

    if (options->check_only) {
        summary.utilization_points = summary.speed_points = NAN;
    } else if (summary.failed == 0) {
        summary.utilization_points = points(course->utilization, summary.utilization);
        summary.speed_points = points(course->speed, summary.speed_ratio);
    }
    summary.score = summary.utilization_points + summary.speed_points;
    return summary;
}
