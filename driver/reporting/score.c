#include "score.h"

typedef double Figure(const Result *result);

typedef struct {
    const Result *results;
    size_t count;
    int own_weight; /* the weight that means "only this measure" */
    bool any_weighs;
} Scope;

static bool weighs(const Scope *scope, const Result *result)
{
    return result->was_read &&
           (result->weight == WEIGHT_BOTH || result->weight == scope->own_weight);
}

static Scope scope_of(const Result *results, size_t count, int own_weight)
{
    Scope scope = {results, count, own_weight, false};
    for (size_t i = 0; i < count; i++)
        scope.any_weighs = scope.any_weighs || weighs(&scope, &results[i]);
    return scope;
}

/* The traces whose weight counts for this measure, or all if none does. */
static bool counts(const Scope *scope, const Result *result)
{
    return !scope->any_weighs || weighs(scope, result);
}

static double mean(const Scope *scope, Figure *figure, bool geometric)
{
    double sum = 0;
    double terms = 0;
    for (size_t i = 0; i < scope->count; i++) {
        double value = figure(&scope->results[i]);
        if (!isnan(value) && counts(scope, &scope->results[i])) {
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

static double scored_speed(const Summary *summary, SpeedMeasure measure)
{
    switch (measure) {
    case SPEED_VS_LIBC: return summary->speed_ratio;
    case SPEED_VS_FLOOR: return summary->floor_ratio;
    case SPEED_KOPS: return summary->speed / 1000;
    case SPEED_TOTAL_KOPS: return summary->total_speed / 1000;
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

Points points_for(const Course *course, Supposed result)
{
    Points earned = {.correctness = course->correctness_weight * result.valid_share};
    if (result.valid_share == 1) {
        earned.utilization = points(course->utilization, result.utilization);
        earned.speed = points(course->speed, result.speed);
    }
    earned.total = earned.correctness + earned.utilization + earned.speed;
    return earned;
}

Summary summarize(const Result *results, size_t count, const EdgeCases *edge_cases,
                  const Options *options)
{
    const Course *course = &options->course;
    Scope space = scope_of(results, count, WEIGHT_UTILIZATION);
    Scope time = scope_of(results, count, WEIGHT_SPEED);
    Summary summary = {
        .utilization = mean(&space, utilization_of, false),
        .speed = mean(&time, speed_of, true),
        .system_speed = mean(&time, system_speed_of, true),
        .speed_ratio = mean(&time, speed_ratio_of, true),
        .total_speed = mean(&time, ops_of, false) / mean(&time, seconds_of, false),
        .floor_speed = mean(&time, floor_speed_of, true),
        .floor_ratio = mean(&time, floor_ratio_of, true),
        .instructions = mean(&time, instructions_of, true),
        .max_score = course->correctness_weight + course->utilization.weight + course->speed.weight,
    };
    summary.speed_measure = scored_speed(&summary, course->speed_measure);
    for (size_t i = 0; i < count; i++) {
        summary.valid += is_valid(&results[i]);
        summary.failed += blames_allocator(&results[i].fault);
        summary.withheld |= course->from_file && results[i].fault.kind == FAULT_SYSTEM;
    }
    summary.not_run = count - summary.valid - summary.failed;

    /* Where they are required, the edge cases are one more trace. */
    bool edges_count = course->requires_edge_cases && edge_cases->tried;
    summary.fails_edge_cases = edges_count && edge_cases->count > 0;
    summary.withheld |= edges_count && edge_cases->not_run && !summary.fails_edge_cases;
    size_t passed = summary.valid + (edges_count && !summary.fails_edge_cases);
    size_t judged = summary.valid + summary.failed + edges_count;

    /* A trace that could not be run is left out, unless that would make a course's mark wrong. */
    summary.withheld &= passed == judged || course->correctness_weight > 0;
    if (options->check_only || summary.withheld || judged == 0)
        summary.points = (Points){NAN, NAN, NAN, NAN};
    else
        summary.points = points_for(course, (Supposed){summary.utilization, summary.speed_measure,
                                                       (double)passed / (double)judged});
    return summary;
}

/* ---- Which traces cost the points ---- */

static double room_shortfall(const Scope *scope, const Result *result)
{
    return counts(scope, result) ? fmax(ceiling_of(result) - utilization_of(result), 0) : 0;
}

/* How far the trace pulls the course's measure below full marks, in the terms that its mean adds. */
static double speed_shortfall(const Scope *scope, const Result *result, const Course *course)
{
    double full = course->speed.full;
    double shortfall;
    switch (course->speed_measure) {
    case SPEED_VS_LIBC: shortfall = log(full / speed_ratio_of(result)); break;
    case SPEED_VS_FLOOR: shortfall = log(full / floor_ratio_of(result)); break;
    case SPEED_KOPS: shortfall = log(1000 * full / speed_of(result)); break;
    case SPEED_TOTAL_KOPS: shortfall = seconds_of(result) - ops_of(result) / (1000 * full); break;
    default: shortfall = log(instructions_of(result) / fmax(full, 1));
    }
    return counts(scope, result) ? fmax(shortfall, 0) : 0; /* fmax drops a NAN */
}

static double share_of(double lost, double part, double whole)
{
    return lost * (whole > 0 ? part / whole : 0);
}

void share_out_losses(Result *results, size_t count, const Summary *summary, const Course *course)
{
    if (summary->failed > 0 || summary->fails_edge_cases)
        return;
    Scope space = scope_of(results, count, WEIGHT_UTILIZATION);
    Scope time = scope_of(results, count, WEIGHT_SPEED);
    double room_lost = points(course->utilization, mean(&space, ceiling_of, false)) -
                       points(course->utilization, summary->utilization);
    double speed_lost = course->speed.weight - summary->points.speed;

    double room_whole = 0;
    double speed_whole = 0;
    for (size_t i = 0; i < count; i++) {
        room_whole += room_shortfall(&space, &results[i]);
        speed_whole += speed_shortfall(&time, &results[i], course);
    }
    for (Result *result = results; result < results + count; result++) {
        if (!is_valid(result))
            continue;
        result->utilization_loss = share_of(room_lost, room_shortfall(&space, result), room_whole);
        result->speed_loss =
            share_of(speed_lost, speed_shortfall(&time, result, course), speed_whole);
    }
}

Summary summary_of_breach(const Options *options)
{
    Summary summary = summarize(NULL, 0, &(EdgeCases){0}, options);
    summary.points = (Points){0};
    return summary;
}
