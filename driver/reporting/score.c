#include "report.h"

#include <float.h>

/*
 * Whether a trace counts for the part of the score that `own_weight` stands for. It does if its
 * weight says so, or if that of no trace does.
 */
static bool counts(const Report *report, const Result *result, int own_weight)
{
    if (result->weight == WEIGHT_BOTH || result->weight == own_weight)
        return true;
    for (const Result *other = report->results; other < end_of(report); other++)
        if (other->was_read && (other->weight == WEIGHT_BOTH || other->weight == own_weight))
            return false;
    return true;
}

static double mean_utilization(const Report *report, bool at_ceiling)
{
    double sum = 0;
    double terms = 0;
    for (const Result *result = report->results; result < end_of(report); result++) {
        double value = at_ceiling ? result->ceiling : result->utilization;
        if (!isnan(value) && counts(report, result, WEIGHT_UTILIZATION)) {
            sum += value;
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

double mean_speed(const Report *report, Figure figure, Mean mean)
{
    double sum = 0;
    double weights = 0;
    for (const Result *result = report->results; result < end_of(report); result++) {
        double value = result->figures[figure];
        if (!isnan(value) && counts(report, result, WEIGHT_SPEED)) {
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
static double error_of_mean(const Report *report, const SpeedMeasure *measure)
{
    double squares = 0;
    double whole = 0;
    for (const Result *result = report->results; result < end_of(report); result++) {
        double value = result->figures[measure->figure];
        if (isnan(value) || !counts(report, result, WEIGHT_SPEED))
            continue;
        double influence = measure->mean == MEAN_GEOMETRIC ? 1 : term(measure->mean, result, value);
        squares += pow(influence * result->measures.timing_error, 2);
        whole += influence;
    }
    return sqrt(squares) / whole;
}

Summary summarize(const Report *report)
{
    const Course *course = &report->options->course;
    const EdgeCases *edge_cases = &report->edge_cases;
    const SpeedMeasure *measure = course->speed_measure;
    Summary summary = {
        .utilization = mean_utilization(report, false),
        .scored_speed = mean_speed(report, measure->figure, measure->mean),
        .max_score = course->correctness_weight + course->utilization.weight + course->speed.weight,
    };
    for (Figure figure = 0; figure < FIGURE_KINDS; figure++)
        summary.figures[figure] = mean_speed(report, figure, MEAN_GEOMETRIC);
    for (const Result *result = report->results; result < end_of(report); result++) {
        summary.valid += is_valid(result);
        summary.failed += blames_allocator(&result->fault);
        summary.withheld |= course->from_file && result->fault.kind == FAULT_SYSTEM;
    }
    summary.not_run = report->count - summary.valid - summary.failed;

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
    if (report->options->check_only || summary.withheld || judged == 0)
        return summary;
    Supposed measured = {summary.utilization, summary.scored_speed,
                         (double)passed / (double)judged};
    summary.points = points_for(course, measured);
    if (summary.max_checkpoint > 0)
        summary.checkpoint = points_for(&checkpoint, measured);

    double off = 1 + error_of_mean(report, measure);
    summary.timing_disturbed =
        passed == judged && points(course->speed, summary.scored_speed * off) -
                                    points(course->speed, summary.scored_speed / off) >
                                2 * TIMING_MAX_POINTS_OFF;
    return summary;
}

/* ---- Which traces cost the points ---- */

static double room_shortfall(const Report *report, const Result *result)
{
    return counts(report, result, WEIGHT_UTILIZATION)
               ? fmax(result->ceiling - result->utilization, 0)
               : 0;
}

/* How far the trace pulls the course's measure below full marks, in the terms that its mean adds. */
static double speed_shortfall(const Report *report, const Result *result)
{
    const Course *course = &report->options->course;
    const SpeedMeasure *measure = course->speed_measure;
    double full = lower_is_better(measure) ? fmax(course->speed.full, 1) : course->speed.full;
    double shortfall = term(measure->mean, result, result->figures[measure->figure]) -
                       term(measure->mean, result, full);
    if (lower_is_better(measure))
        shortfall = -shortfall;
    return counts(report, result, WEIGHT_SPEED) ? fmax(shortfall, 0) : 0; /* fmax drops a NAN */
}

/*
 * Sets each result's losses. Those of utilization add up to what the score would gain if every
 * trace reached its ceiling, and those of speed to all the speed points that are missing.
 */
static void share_out_losses(Report *report)
{
    const Course *course = &report->options->course;
    double room_lost = points(course->utilization, mean_utilization(report, true)) -
                       points(course->utilization, report->summary.utilization);
    double speed_lost = course->speed.weight - report->summary.points.speed;

    double room_whole = DBL_MIN; /* not 0, since it is a divisor */
    double speed_whole = DBL_MIN;
    for (const Result *result = report->results; result < end_of(report); result++) {
        room_whole += room_shortfall(report, result);
        speed_whole += speed_shortfall(report, result);
    }
    for (Result *result = report->results; result < end_of(report); result++) {
        if (!is_valid(result))
            continue;
        result->utilization_loss = room_lost * (room_shortfall(report, result) / room_whole);
        result->speed_loss = speed_lost * (speed_shortfall(report, result) / speed_whole);
    }
}

void score_report(Report *report)
{
    const Course *course = &report->options->course;
    Summary *summary = &report->summary;
    *summary = summarize(report);
    if (summary->failed == 0 && !summary->fails_edge_cases)
        share_out_losses(report);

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
