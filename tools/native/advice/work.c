/*
 * work TRACE LIMIT
 *
 * Counts the allocator's loads and stores, on as many of the trace's blocks as take LIMIT of them,
 * and finds the loop that each belongs to. The answer is a line of JSON, unless LIMIT is too low.
 *
 * A "site" is a place in the code that loads, stores, calls or is branched to. It is in a loop if
 * one call of its function reaches it twice, or if it is reached while a call made from it is still
 * running. What a helper does belongs to the loop that called it.
 */
#include "playing.h"
#include "tools/native/explain/log.h"

enum { SITES_MAX = 1 << 14, DEPTH_MAX = 1 << 12, THINNING_MAX = 1 << 12 };

typedef struct {
    uint64_t turns, accesses;
    uint64_t call, in_call; /* the latest call that added to it, and how often it did */
    uint64_t most;          /* in any one call */
    uint64_t example_call, in_example;
    size_t example_op;
} Tally;

typedef struct {
    const void *code;
    uint64_t call;    /* the last call of its function that reached it */
    uint32_t running; /* calls made from it that have not returned */
    Tally loop;       /* its turns, and the accesses that belong to it as a part of a loop */
    Tally ordinary;   /* in a function that the driver calls: the accesses under it, in no loop */
} Site;

typedef struct {
    Site *caller;
    Site *loop; /* the innermost one that the call was made in, or NULL */
    uint64_t call;
} Frame;

static Site sites[SITES_MAX];
static Frame frames[DEPTH_MAX], *frame = frames; /* the first is of our own code */
static size_t too_deep;                          /* calls that share the last frame */
static uint64_t calls, accesses, limit;
static size_t thinning = 1, served, op_now;
static jmp_buf over_limit;

/* gcc reports one more branch after a function's exit. It must not count for the caller. */
static bool has_just_left;

/* Sites are at least 4 bytes apart, so only code of more than 64 KiB can make two share an entry. */
static inline Site *site_at(const void *code)
{
    Site *site = &sites[(uintptr_t)code / 4 % SITES_MAX];
    site->code = code;
    return site;
}

/* An example must be of the whole trace, so that its request is the one that the user sees. */
static inline void count_in_call(Tally *tally, uint64_t call)
{
    tally->in_call = tally->call == call ? tally->in_call + 1 : 1;
    tally->call = call;
    if (tally->in_call > tally->most)
        tally->most = tally->in_call;
    if (thinning == 1 &&
        (call == tally->example_call || tally->in_call >= BETTER_EXAMPLE * tally->in_example)) {
        tally->example_call = call;
        tally->in_example = tally->in_call;
        tally->example_op = op_now;
    }
}

static inline Site *loop_of(Site *site)
{
    bool again = (site->call == frame->call || site->running > 0) && frame > frames;
    site->call = frame->call;
    if (!again)
        return frame->loop;
    site->loop.turns++;
    count_in_call(&site->loop, frame->call);
    return site;
}

/* ---- In place of the tracer's log ---- */

/* A count needs only the place in the code. NOLINTBEGIN(misc-unused-parameters) */
#pragma GCC diagnostic ignored "-Wunused-parameter"

static Log unused_log; /* the hooks are silent without one */
Tracing tracing = {.log = &unused_log};

void log_access(EventKind kind, const void *address, size_t size, const void *code)
{
    Site *site = site_at(code);
    Site *loop = loop_of(site);
    if (loop != NULL) {
        loop->loop.accesses++;
    } else {
        Site *outermost = frame > frames + 1 ? frames[2].caller : site;
        outermost->ordinary.accesses++;
        count_in_call(&outermost->ordinary, frames[1].call);
    }
    if (++accesses > limit && limit != 0)
        longjmp(over_limit, 1);
}

void log_copy(const void *to, const void *from, size_t size, const void *code)
{
    log_access(EVENT_STORE, to, size, code);
}

void log_enter(const void *code)
{
    Site *site = site_at(code);
    Site *loop = loop_of(site);
    has_just_left = false;
    if (frame == frames + DEPTH_MAX - 1) {
        too_deep++;
    } else {
        site->running++;
        *++frame = (Frame){site, loop, ++calls};
    }
}

void log_leave(void)
{
    if (too_deep > 0)
        too_deep--;
    else
        (frame--)->caller->running--;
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

void stop(End end, const void *address)
{
    exit(EXIT_FAILURE);
}
/* NOLINTEND(misc-unused-parameters) */

/* ---- The trace ---- */

/* False if the limit is reached. The examples stay from one attempt to the next. */
static bool count_trace(void)
{
    for (Site *site = sites; site < sites + SITES_MAX; site++)
        if (site->code != NULL)
            site->loop.turns = site->loop.accesses = site->ordinary.accesses = site->running = 0;
    accesses = too_deep = served = 0;
    frame = frames;
    op_now = NO_OP;
    player_thin(thinning);
    if (setjmp(over_limit) != 0)
        return false;
    player_start();
    for (; served < player.kept_count; served++) {
        op_now = player.kept[served];
        player_serve(op_now);
    }
    return true;
}

static void print_tally(const char *kind, const Site *site, const Tally *tally)
{
    static const char *comma = "";
    if (tally->turns + tally->accesses == 0)
        return;
    fprintf(player.out,
            "%s{\"kind\": \"%s\", \"code\": %" PRIuPTR ", \"turns\": %" PRIu64
            ", \"accesses\": %" PRIu64 ", \"most\": %" PRIu64 ", \"count\": %" PRIu64 ", ",
            comma, kind, (uintptr_t)site->code, tally->turns, tally->accesses, tally->most,
            tally->in_example);
    print_request(tally->in_example > 0 ? tally->example_op : NO_OP);
    comma = ", ";
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return EXIT_BAD_CALL;
    player_open(argv[1]);
    limit = strtoull(argv[2], NULL, 10);
    while (!count_trace()) {
        /* A search takes time in proportion to the blocks, so this much of the trace should fit. */
        thinning += thinning * player.kept_count / (served + 1);
        if (thinning > THINNING_MAX)
            return EXIT_BAD_CALL;
    }
    fprintf(player.out, "{\"heap\": %zu, \"thinning\": %zu, \"requests\": %zu, \"sites\": [",
            mem_stats()->peak, thinning, served);
    for (const Site *site = sites; site < sites + SITES_MAX; site++) {
        print_tally("long_search", site, &site->loop);
        print_tally("ordinary_work", site, &site->ordinary);
    }
    fputs("]}\n", player.out);
    return EXIT_VALID;
}
