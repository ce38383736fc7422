#include "counting.h"

#include <stdlib.h>
#include <string.h>

#include "tools/native/explain/log.h"
#include "weights.h"

typedef struct {
    Site *caller;
    Site *loop; /* the innermost one that the call was made in, or NULL */
    uint64_t call;
} Frame;

Counting counting;

static Frame frames[DEPTH_MAX];
static size_t depth; /* may pass DEPTH_MAX; deeper calls share the last frame */
static uint64_t calls;

/* gcc reports one more branch after a function's exit. It must not count for the caller. */
static bool has_just_left;

void counting_reset(uint64_t limit)
{
    memset(counting.sites, 0, sizeof counting.sites);
    counting.accesses = 0;
    counting.limit = limit;
    depth = 0;
}

static inline Frame *innermost(void)
{
    return &frames[depth < DEPTH_MAX ? depth : DEPTH_MAX - 1];
}

/* Sites are at least 4 bytes apart, so only code of more than 64 KiB can make two share an entry. */
static inline Site *site_at(const void *code)
{
    Site *site = &counting.sites[(uintptr_t)code / 4 % SITES_MAX];
    site->code = code;
    return site;
}

static inline void add_to_peak(Peak *peak, uint64_t call)
{
    peak->count = peak->call == call ? peak->count + 1 : 1;
    peak->call = call;
    if (peak->count > peak->most)
        peak->most = peak->count;
    if (counting.takes_examples &&
        (call == peak->example_call || peak->count >= BETTER_EXAMPLE * peak->example_count)) {
        peak->example_call = call;
        peak->example_count = peak->count;
        peak->example_op = counting.op;
    }
}

static inline Site *loop_of(Site *site)
{
    const Frame *frame = innermost();
    bool again = depth > 0 && (site->call == frame->call || site->running > 0);
    site->call = frame->call;
    if (!again)
        return frame->loop;
    site->turns++;
    add_to_peak(&counting.turns[site - counting.sites], frame->call);
    return site;
}

static inline void count(const void *code)
{
    Site *site = site_at(code);
    Site *loop = loop_of(site);
    if (loop != NULL) {
        loop->accesses++;
    } else {
        Site *outermost = depth > 1 ? frames[2].caller : site;
        outermost->ordinary++;
        add_to_peak(&counting.ordinary[outermost - counting.sites], frames[1].call);
    }
    if (++counting.accesses > counting.limit && counting.limit != 0)
        longjmp(counting.over_limit, 1);
}

/* ---- What the tracer's hooks call ---- */

/* A count needs only the place in the code. NOLINTBEGIN(misc-unused-parameters) */
#pragma GCC diagnostic ignored "-Wunused-parameter"

static Log unused_log; /* the hooks are silent without one */
Tracing tracing = {.log = &unused_log};

void log_access(EventKind kind, const void *address, size_t size, const void *code)
{
    count(code);
}

void log_copy(const void *to, const void *from, size_t size, const void *code)
{
    count(code);
}

void log_enter(const void *code)
{
    Site *site = site_at(code);
    Site *loop = loop_of(site);
    has_just_left = false;
    if (++depth < DEPTH_MAX) {
        site->running++;
        frames[depth] = (Frame){site, loop, ++calls};
    }
}

void log_leave(void)
{
    if (depth < DEPTH_MAX)
        frames[depth].caller->running--;
    depth--;
    has_just_left = true;
}

/* With this, a loop that touches no memory is seen too. */
void log_branch(const void *code)
{
    if (!has_just_left)
        loop_of(site_at(code));
    has_just_left = false;
}

void log_settle(void)
{
}

void log_call(EventKind kind, const void *address, intptr_t size, const void *code)
{
}

void log_index(intptr_t index, size_t length, const void *code)
{
}

void stop(End end, const void *address)
{
    exit(EXIT_FAILURE);
}
/* NOLINTEND(misc-unused-parameters) */
