#include "report.h"

#include <float.h>

#include "config.h"

/* The traces that count for one measure: those whose weight says so, or all if there is none. */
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

static bool counts(const Scope *scope, const Result *result)
{
    return !scope->any_weighs || weighs(scope, result);
}

static double plain_mean(const Scope *scope, double (*value_of)(const Result *result))
{
    double sum = 0;
    double terms = 0;
    for (const Result *result = scope->results; result < scope->results + scope->count; result++) {
        if (!isnan(value_of(result)) && counts(scope, result)) {
            sum += value_of(result);
            terms++;
        }
    }
    return terms > 0 ? sum / terms : NAN;
}

/* Each mean adds up one term for each trace. A term falls as `value` rises. */
static double term(Mean mean, const Result *result, double value)
{
    if (mean == MEAN_GEOMETRIC)
        return -log(value);
    return (mean == MEAN_TOTAL ? (double)result->ops : 1) / value;
}

double mean_speed(const Result *results, size_t count, Figure figure, Mean mean)
{
    Scope scope = scope_of(results, count, WEIGHT_SPEED);
    double sum = 0;
    double weights = 0;
    for (const Result *result = results; result < results + count; result++) {
        double value = figure_of(result, figure);
        if (!isnan(value) && counts(&scope, result)) {
            sum += term(mean, result, value);
            weights += mean == MEAN_TOTAL ? (double)result->ops : 1;
        }
    }
    if (weights == 0)
        return NAN;
    return mean == MEAN_GEOMETRIC ? exp(-sum / weights) : weights / sum;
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

/* How far the disturbed timings may have moved the mean, as a share. Their errors partly cancel. */
static double error_of_mean(const Result *results, size_t count, const SpeedMeasure *measure)
{
    Scope scope = scope_of(results, count, WEIGHT_SPEED);
    double squares = 0;
    double whole = 0;
    for (const Result *result = results; result < results + count; result++) {
        double value = figure_of(result, measure->figure);
        if (isnan(value) || !counts(&scope, result))
            continue;
        double influence = measure->mean == MEAN_GEOMETRIC ? 1 : term(measure->mean, result, value);
        squares += pow(influence * result->measures.timing_error, 2);
        whole += influence;
    }
    return sqrt(squares) / whole;
}

Summary summarize(const Result *results, size_t count, const EdgeCases *edge_cases,
                  const Options *options)
{
    const Course *course = &options->course;
    Scope space = scope_of(results, count, WEIGHT_UTILIZATION);
    const SpeedMeasure *measure = course->speed_measure;
    Summary summary = {
        .utilization = plain_mean(&space, utilization_of),
        .scored_speed = mean_speed(results, count, measure->figure, measure->mean),
        .max_score = course->correctness_weight + course->utilization.weight + course->speed.weight,
    };
    for (Figure figure = 0; figure < FIGURE_KINDS; figure++)
        summary.figures[figure] = mean_speed(results, count, figure, MEAN_GEOMETRIC);
    for (size_t i = 0; i < count; i++) {
        summary.valid += is_valid(&results[i]);
        summary.failed += blames_allocator(&results[i].fault);
        summary.withheld |= course->from_file && results[i].fault.kind == FAULT_SYSTEM;
    }
    summary.not_run = count - summary.valid - summary.failed;

    /* Where they are required, the edge cases are one more trace. */
    bool edges_count = course->edge_cases == EDGE_CASES_REQUIRED && edge_cases->tried;
    summary.fails_edge_cases = edges_count && edge_cases->count > 0;
    summary.withheld |= edges_count && edge_cases->not_run && !summary.fails_edge_cases;
    size_t passed = summary.valid + (edges_count && !summary.fails_edge_cases);
    size_t judged = summary.valid + summary.failed + edges_count;

    /* A trace that could not be run is left out, unless that would make a course's mark wrong. */
    summary.withheld &= passed == judged || course->correctness_weight > 0;
    Course checkpoint = {.utilization = course->checkpoint_utilization,
                         .speed = course->checkpoint_speed};
    summary.max_checkpoint = checkpoint.utilization.weight + checkpoint.speed.weight;
    summary.points = summary.checkpoint = (Points){NAN, NAN, NAN, NAN, NAN};
    if (options->check_only || summary.withheld || judged == 0)
        return summary;
    Supposed measured = {summary.utilization, summary.scored_speed,
                         (double)passed / (double)judged};
    summary.points = points_for(course, measured);
    if (summary.max_checkpoint > 0)
        summary.checkpoint = points_for(&checkpoint, measured);

    double off = 1 + error_of_mean(results, count, measure);
    summary.timing_disturbed =
        passed == judged && points(course->speed, summary.scored_speed * off) -
                                    points(course->speed, summary.scored_speed / off) >
                                2 * TIMING_MAX_POINTS_OFF;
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
    const SpeedMeasure *measure = course->speed_measure;
    double full = lower_is_better(measure) ? fmax(course->speed.full, 1) : course->speed.full;
    double shortfall = term(measure->mean, result, figure_of(result, measure->figure)) -
                       term(measure->mean, result, full);
    if (lower_is_better(measure))
        shortfall = -shortfall;
    return counts(scope, result) ? fmax(shortfall, 0) : 0; /* fmax drops a NAN */
}

/*
 * Sets each result's losses. Those of utilization add up to what the score would gain if every
 * trace reached its ceiling, and those of speed to all the speed points that are missing.
 */
static void share_out_losses(Result *results, size_t count, const Summary *summary,
                             const Course *course)
{
    if (summary->failed > 0 || summary->fails_edge_cases)
        return;
    Scope space = scope_of(results, count, WEIGHT_UTILIZATION);
    Scope time = scope_of(results, count, WEIGHT_SPEED);
    double room_lost = points(course->utilization, plain_mean(&space, ceiling_of)) -
                       points(course->utilization, summary->utilization);
    double speed_lost = course->speed.weight - summary->points.speed;

    double room_whole = DBL_MIN; /* not 0, since it is a divisor */
    double speed_whole = DBL_MIN;
    for (size_t i = 0; i < count; i++) {
        room_whole += room_shortfall(&space, &results[i]);
        speed_whole += speed_shortfall(&time, &results[i], course);
    }
    for (Result *result = results; result < results + count; result++) {
        if (!is_valid(result))
            continue;
        result->utilization_loss = room_lost * (room_shortfall(&space, result) / room_whole);
        result->speed_loss = speed_lost * (speed_shortfall(&time, result, course) / speed_whole);
    }
}

void score_report(Report *report)
{
    const Course *course = &report->options->course;
    Summary *summary = &report->summary;
    *summary = summarize(report->results, report->count, &report->edge_cases, report->options);
    share_out_losses(report->results, report->count, summary, course);

    Points *points = &summary->points;
    double penalty =
        report->breaches.penalty + (report->fails_large_sizes ? course->large_sizes_penalty : 0);
    points->penalty = fmin(penalty, points->total);
    points->total -= points->penalty;
    if (report->breaches.kinds.count > 0) {
        *points = (Points){0};
        summary->checkpoint = summary->max_checkpoint > 0 ? *points : summary->checkpoint;
    }
}
