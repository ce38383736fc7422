/*
 * A trace replayed without checks, by the same loop for the allocator and its peers. The loop
 * only keeps the addresses that it is given, to be looked at when the clock has stopped.
 */
#ifndef DRIVER_REPLAY_H
#define DRIVER_REPLAY_H

#include "driver/adapter/allocator.h"
#include "driver/process/job.h"

typedef struct {
    const Trace *trace;
    Progress *progress;
    void **slots;     /* the live blocks */
    void **addresses; /* the answer to each request that is not a free, in order */
    size_t address_count;
} Replay;

/* Returns false, with nothing to close, if the system has no memory for the tables. */
bool replay_open(Replay *replay, const Trace *trace, Progress *progress);
void replay_close(Replay *replay);

/* Before the clock is used: a slow allocator is timed only once, and must not pay for our page faults. */
void replay_warm(const Replay *replay);

/* Each of these four returns false if `calls->init` fails, and otherwise runs to the end. */

/* The loop that is timed, and that callgrind counts. */
bool replay_unchecked(const Calls *calls, const Replay *replay);

/* For a replay that is not timed. It keeps its addresses only if it `differs`, to save memory. */
bool replay_comparing(const Replay *replay, const Placements *known, bool *differs);

/* --touch: also writes each payload when it is allocated, and reads it before it is freed. */
bool replay_touching(const Calls *calls, const Replay *replay);

/* --latency: also sets each request's entry of `nanoseconds` to the time that its call took. */
bool replay_clocking(const Calls *calls, const Replay *replay, bool touch, uint64_t *nanoseconds);

/* Before each replay: gives the allocator an empty heap, and says who is running. */
void replay_begin(const Calls *calls, const Replay *replay);

/*
 * After each, with what it returned: clears up, and returns whether every request was served.
 * If the allocator under test failed one, `fault` says which.
 */
bool replay_end(const Calls *calls, const Replay *replay, bool started, Fault *fault);

#endif
