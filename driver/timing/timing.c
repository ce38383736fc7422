/*
 * Throughput. In each round the allocator replays the trace, and then its peers do, so that
 * whatever else the machine is doing slows them all alike.
 */
#include "timing.h"

#include "peers.h"

/* The seconds of the allocator, and of each peer just after it. 0 for a peer that is not timed. */
typedef struct {
    double own, peers[FIGURE_KINDS];
} Round;

typedef struct {
    const Job *job;
    const Replay *replay;
    const Calls *peers[FIGURE_KINDS]; /* NULL if there is none, or it cannot serve the trace */
    Round rounds[TIMING_MAX_ROUNDS];
    size_t count;
    size_t interrupted; /* of the allocator's replays; a long one may lose a moment anywhere */
} Race;

/* Returns its seconds, or 0 if it fails. */
static double timed_replay(Race *race, const Calls *calls)
{
    const Replay *replay = race->replay;
    bool touch = race->job->options->touch && calls != &floor_calls; /* the floor has no memory */
    replay_begin(calls, replay);
    Usage before = usage_now();
    double start = seconds_now();
    bool started = touch ? replay_with(calls, replay, true, NULL) : replay_unchecked(calls, replay);
    double seconds = seconds_now() - start;
    Usage after = usage_now();

    /* Processor time is coarser than the clock, but leaves out pauses and other programs' turns. */
    if (after.switches != before.switches && after.seconds > before.seconds) {
        double own = fmin(seconds, after.seconds - before.seconds);
        race->interrupted +=
            calls == &allocator.calls && own < (1 - TIMING_SETTLED_ERROR) * seconds;
        seconds = own;
    }
    if (!replay_end(calls, replay, started, &race->job->outcome->fault))
        return 0;
    return fmax(seconds, 1e-9); /* it may be shorter than the clock can tell */
}

/*
 * The checks have warmed our heap, but a malloc may land on new pages for dozens of replays, and
 * would spend the budget on page faults.
 */
static void add_peer(Race *race, Figure peer, const Calls *calls)
{
    Usage now = usage_now();
    double deadline = now.seconds + TIMING_MAX_WARMING_SHARE * race->job->options->timing_budget;
    for (int round = 0; round < TIMING_MAX_WARMING_ROUNDS && now.seconds <= deadline; round++) {
        long page_faults = now.page_faults;
        if (timed_replay(race, calls) == 0)
            return;
        now = usage_now();
        if (now.page_faults == page_faults)
            break;
    }
    race->peers[peer] = calls;
}

/* The best of as many replays as go with one of `own` seconds. */
static double time_peer(Race *race, const Calls *calls, double own)
{
    double best = timed_replay(race, calls);
    for (int done = 1;
         done < TIMING_MAX_PEER_REPLAYS && best > 0 && done * best < TIMING_PEER_SHARE * own;
         done++)
        best = fmin(best, timed_replay(race, calls));
    return best;
}

/* Returns false if the allocator fails. */
static bool run_round(Race *race)
{
    const Job *job = race->job;
    Outcome *outcome = job->outcome;
    Round *round = &race->rounds[race->count++];
    round->own = timed_replay(race, &allocator.calls);
    if (round->own == 0)
        return false;
    compare_growth(&outcome->measures);
    if (race->count == 1 && !job->unchecked->differs) /* -c makes this replay too */
        keep_for_audit(job, race->replay, job->unchecked);
    if (race->count == 1 || round->own < outcome->measures.seconds) {
        outcome->measures.seconds = round->own;
        keep_for_audit(job, race->replay, job->timed);
    }
    for (Figure peer = 0; peer < FIGURE_KINDS; peer++)
        if (race->peers[peer] != NULL &&
            (round->peers[peer] = time_peer(race, race->peers[peer], round->own)) == 0)
            race->peers[peer] = NULL;
    return true;
}

/* ---- What the rounds show ---- */

typedef struct {
    double order, ratio;
} Sample;

static int compare_samples(const void *a, const void *b)
{
    double left = ((const Sample *)a)->order;
    double right = ((const Sample *)b)->order;
    return (left > right) - (left < right);
}

typedef struct {
    double ratio; /* the allocator's speed divided by the peer's */
    double error; /* how far off that may be, as a share */
} Estimate;

/*
 * There are two ways to find the ratio, and we take their geometric mean. The ratio of the two best
 * times suffers if just one side had a lucky moment. The median ratio within a round, among the
 * fastest third of the rounds, suffers if one side is often disturbed.
 */
static Estimate estimate(const Race *race, Figure peer)
{
    if (race->peers[peer] == NULL)
        return (Estimate){0};
    Sample samples[TIMING_MAX_ROUNDS];
    double best = INFINITY;
    for (size_t i = 0; i < race->count; i++) {
        const Round *round = &race->rounds[i];
        best = fmin(best, round->peers[peer]);
        samples[i] = (Sample){round->own * round->peers[peer], round->peers[peer] / round->own};
    }
    qsort(samples, race->count, sizeof *samples, compare_samples);
    size_t kept = race->count >= 9 ? race->count / 3 : least(race->count, 3);
    for (size_t i = 0; i < kept; i++)
        samples[i].order = samples[i].ratio;
    qsort(samples, kept, sizeof *samples, compare_samples);

    double median = samples[kept / 2].ratio;
    double spread = kept > 1 ? samples[3 * kept / 4].ratio - samples[kept / 4].ratio : median;
    return (Estimate){sqrt(median * best / race->job->outcome->measures.seconds),
                      spread / median / sqrt((double)kept)};
}

/* That of the course's own ratio. A plain speed is as steady as its ratio to the baseline. */
static double error_so_far(const Race *race)
{
    Figure figure = race->job->options->course.speed_measure->figure;
    return estimate(race, race->peers[figure] != NULL ? figure : FIGURE_VS_BASELINE).error;
}

/* For `seconds`, but at least one round. Returns false if the allocator fails. */
static bool run_rounds(Race *race, double seconds, bool until_settled)
{
    double start = usage_now().seconds;
    for (double next_look = 1; race->count < TIMING_MAX_ROUNDS;) {
        if (!run_round(race))
            return false;
        double spent = usage_now().seconds - start;
        double done =
            fmax(spent / TIMING_SETTLED_SECONDS, (double)race->count / TIMING_SETTLED_ROUNDS);
        if (spent >= seconds ||
            (until_settled && done >= next_look && error_so_far(race) < TIMING_SETTLED_ERROR))
            break;
        if (done >= next_look)
            next_look = done + 0.5;
    }
    return true;
}

/* Whether other programs have made a mark unsure. A budget of 0 asks for one round only. */
static bool is_disturbed(const Race *race)
{
    const Options *options = race->job->options;
    return options->course.speed.weight > 0 && options->timing_budget > 0 &&
           options->course.speed_measure->figure != FIGURE_INSTRUCTIONS &&
           (double)race->interrupted >= TIMING_DISTURBED_SHARE * (double)race->count &&
           error_so_far(race) >= TIMING_SETTLED_ERROR;
}

bool time_trace(const Job *job, const Replay *replay)
{
    const Options *options = job->options;
    Outcome *outcome = job->outcome;
    Race race = {.job = job, .replay = replay};
    replay_warm(replay);
    add_peer(&race, FIGURE_VS_LIBC, &system_calls);
    baseline_open(job->trace);
    add_peer(&race, FIGURE_VS_BASELINE, &baseline_calls);
    if (options->time_floor)
        add_peer(&race, FIGURE_VS_FLOOR, &floor_calls);

    bool passed = run_rounds(&race, options->timing_budget, !options->whole_budget);
    if (passed && is_disturbed(&race)) {
        outcome->progress.retrying = true;
        passed = run_rounds(&race, TIMING_RETRY_BUDGETS * options->timing_budget, true);
        outcome->progress.retrying = false;
    }
    baseline_close();
    if (!passed)
        return false;
    for (Figure peer = 0; peer < FIGURE_KINDS; peer++)
        outcome->measures.ratios[peer] = estimate(&race, peer).ratio;
    outcome->measures.ratios[FIGURE_VS_BASELINE] *= BASELINE_HANDICAP;
    outcome->measures.timing_error = is_disturbed(&race) ? error_so_far(&race) : 0;
    return true;
}
