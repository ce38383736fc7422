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

static double ops_of(const Result *result)
{
    return isnan(speed_of(result)) ? NAN : (double)result->ops;
}

static double seconds_of(const Result *result)
{
    return (double)result->ops / speed_of(result);
}

static double scored_speed(const Scope *time, const Summary *summary, SpeedMeasure measure)
{
    switch (measure) {
    case SPEED_VS_LIBC: return summary->speed_ratio;
    case SPEED_VS_FLOOR: return summary->floor_ratio;
    case SPEED_KOPS: return summary->speed / 1000;
    case SPEED_TOTAL_KOPS: return mean(time, ops_of, false) / mean(time, seconds_of, false) / 1000;
    default: return summary->instructions;
    }
}

static double points(Ramp ramp, double value)
{
    double share = ramp.scale == SCALE_LOG ? log(value / ramp.zero) / log(ramp.full / ramp.zero)
                                           : (value - ramp.zero) / (ramp.full - ramp.zero);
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
        .floor_speed = mean(&time, floor_speed_of, true),
        .floor_ratio = mean(&time, floor_ratio_of, true),
        .instructions = mean(&time, instructions_of, true),
        .max_score = course->utilization.weight + course->speed.weight,
    };
    summary.speed_measure = scored_speed(&time, &summary, course->speed_measure);
    for (size_t i = 0; i < count; i++) {
        summary.valid += is_valid(&results[i]);
        summary.failed += blames_allocator(&results[i].fault);
        summary.withheld |= course->from_file && results[i].fault.kind == FAULT_SYSTEM;
    }
    summary.not_run = count - summary.valid - summary.failed;

    if (options->check_only || (summary.withheld && summary.failed == 0)) {
        summary.utilization_points = summary.speed_points = NAN;
    } else if (summary.failed == 0) {
        summary.utilization_points = points(course->utilization, summary.utilization);
        summary.speed_points = points(course->speed, summary.speed_measure);
    }
    summary.score = summary.utilization_points + summary.speed_points;
    return summary;
}

Summary summary_of_breach(const Options *options)
{
    Summary summary = summarize(NULL, 0, options);
    summary.utilization_points = summary.speed_points = summary.score = 0;
    return summary;
}
