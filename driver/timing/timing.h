/*
 * The three ways to measure speed: by the clock, request by request, and in instructions.
 */
#pragma once

#include "driver/process/result.h"

/* ---- replay.c ---- */

typedef struct {
    const Trace *trace;
    Progress *progress;
    void **slots;     /* the live blocks */
    void **addresses; /* the answer to each request that is not a free, in order */
} Replay;

Replay replay_open(const Trace *trace, Progress *progress);
void replay_close(const Replay *replay);

/* Before the clock is used: a slow allocator is timed only once, and must not pay for our page faults. */
void replay_warm(const Replay *replay);

/* Each of these two returns false if `calls->init` fails, and otherwise runs to the end. */

/* The loop that is timed, and that callgrind counts. */
bool replay_unchecked(const Calls *calls, const Replay *replay);

/*
 * With `touch`, it also writes each payload when it is allocated, and reads it before it is freed.
 * With `nanoseconds`, it sets each request's entry there to the time that its call took.
 */
bool replay_with(const Calls *calls, const Replay *replay, bool touch, uint64_t *nanoseconds);

/* Before each replay: gives the allocator an empty heap, and says who is running. */
void replay_begin(const Calls *calls, const Replay *replay);

/*
 * After each, with what it returned: clears up, and returns whether every request was served.
 * If the allocator under test failed one, `fault` says which.
 */
bool replay_end(const Calls *calls, const Replay *replay, bool started, Fault *fault);

void keep_for_audit(const Job *job, const Replay *replay, Placements *kept);

/* Replays of the allocator alone, on a heap and payloads as timing has them. */
bool replay_untimed(const Job *job, const Replay *replay, size_t count);

/* ---- The measures ---- */

/* Sets the outcome's times, and keeps placements for the audit. Or returns false, with its fault. */
bool time_trace(const Job *job, const Replay *replay);

/* Sets the outcome's latencies, or its fault. */
void measure_latency(const Job *job, const Replay *replay);

/* For a trace that has passed its checks in `check_seconds`. Sets the count, or the fault. */
void count_instructions(const Job *job, double check_seconds, Result *result);

/* What the program does under callgrind (--replay-once). Returns its exit status. */
int replay_once(const Trace *trace, const Options *options, FILE *out);
