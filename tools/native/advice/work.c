/*
 * work TRACE LIMIT
 *     Counts the accesses of each site, on as much of the trace as takes LIMIT accesses.
 * work TRACE LIMIT THINNING REQUEST SIZE OFFSET OFFSET
 *     Replays the trace up to a request (-1 for mm_init), and says which code ran in that request
 *     and which last wrote any of SIZE bytes of the heap at either offset.
 *
 * The answer is a line of JSON. There is none if the limit is too low.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "counting.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"
#include "playing.h"

enum { THINNING_MAX = 1 << 12 };

static Player player;
static size_t served;

static void print_peak(FILE *out, const char *name, const Peak *peak)
{
    fprintf(out, ", \"%s\": {\"most\": %" PRIu64 ", \"count\": %" PRIu64 ", ", name, peak->most,
            peak->example_count);
    print_request(out, &player, peak->example_count > 0 ? peak->example_op : NO_OP);
    fputc('}', out);
}

static void print_sites(FILE *out)
{
    const char *comma = "";
    fputs("\"sites\": [", out);
    for (size_t i = 0; i < SITES_MAX; i++) {
        const Site *site = &counting.sites[i];
        if (site->turns + site->ordinary == 0)
            continue;
        fprintf(out, "%s{\"code\": %" PRIuPTR ", \"turns\": %" PRIu64, comma, (uintptr_t)site->code,
                site->turns);
        fprintf(out, ", \"accesses\": %" PRIu64 ", \"ordinary\": %" PRIu64, site->accesses,
                site->ordinary);
        print_peak(out, "peak_of_turns", &counting.turns[i]);
        print_peak(out, "peak_of_ordinary", &counting.ordinary[i]);
        fputc('}', out);
        comma = ", ";
    }
    fputs("]}\n", out);
}

static void print_stack(FILE *out, const char *name, const Stack *stack)
{
    fprintf(out, "\"%s\": [", name);
    for (size_t i = 0; i < stack->depth; i++)
        fprintf(out, "%s%" PRIuPTR, i == 0 ? "" : ", ", (uintptr_t)stack->code[i]);
    fputs("], ", out);
}

static bool count_whole_trace(uint64_t limit)
{
    served = 0;
    counting_reset(limit);
    if (setjmp(counting.over_limit) != 0)
        return false;
    counting.takes_examples = player.kept == player.trace.count;
    counting.op = NO_OP;
    player_start(&player);
    for (size_t op = 0; op < player.trace.count; op++) {
        if (player.left_out[op])
            continue;
        counting.op = op;
        player_serve(&player, op);
        served++;
    }
    return true;
}

static void count_work(FILE *out, uint64_t limit)
{
    size_t thinning = 1;
    player_thin(&player, thinning);
    while (!count_whole_trace(limit)) {
        /* A search takes time in proportion to the blocks, so this much of the trace should fit. */
        thinning += thinning * player.kept / (served + 1);
        if (thinning > THINNING_MAX)
            return;
        player_thin(&player, thinning);
    }
    fprintf(out,
            "{\"heap\": %zu, \"thinning\": %zu, \"requests\": %zu, \"accesses\": %" PRIu64 ", ",
            mem_stats()->peak, thinning, served, counting.accesses);
    print_sites(out);
}

/* The last writers of the watched bytes before the request that is followed. */
static Stack earlier_writer, writer_in_free;

static void serve_up_to(size_t end)
{
    for (size_t op = 0; op < end; op++) {
        if (!player.left_out[op])
            player_serve(&player, op);
        if (counting.writer.depth == 0)
            continue;
        earlier_writer = counting.writer;
        if (player.trace.requests[op].kind == REQUEST_FREE)
            writer_in_free = counting.writer;
        counting.writer.depth = 0;
    }
}

static void follow_request(FILE *out, uint64_t limit, char **arguments)
{
    size_t thinning = strtoul(arguments[0], NULL, 10);
    size_t op = (size_t)strtoll(arguments[1], NULL, 10);
    player_thin(&player, thinning > 0 ? thinning : 1);
    counting_reset(limit);
    if (setjmp(counting.over_limit) != 0)
        return;
    player_start(&player);
    counting.watched_size = strtoul(arguments[2], NULL, 10);
    for (size_t i = 0; i < WATCHED; i++)
        counting.watched[i] = (uintptr_t)mem_heap_lo() + strtoull(arguments[3 + i], NULL, 10);

    if (op < player.trace.count) {
        serve_up_to(op);
        counting_reset(limit);
        counting.following = true;
        /* A free that does nothing makes no access, but it still has a first line. */
        if (player.trace.requests[op].kind == REQUEST_FREE)
            counting.latest = (Stack){{(const void *)((uintptr_t)allocator.calls.free + 1)}, 1};
        player_serve(&player, op);
    }
    fputc('{', out);
    print_stack(out, "earlier_writer", &earlier_writer);
    print_stack(out, "writer_in_free", &writer_in_free);
    print_stack(out, "writer", &counting.writer);
    print_stack(out, "first_store", &counting.first_store);
    print_stack(out, "latest", &counting.latest);
    print_stack(out, "grower", &counting.grower);
    print_stack(out, "before_growth", &counting.before_growth);
    print_sites(out);
}

int main(int argc, char **argv)
{
    if (argc != 3 && argc != 6 + WATCHED)
        return EXIT_BAD_CALL;
    FILE *out = player_open(&player, argv[1]);
    uint64_t limit = strtoull(argv[2], NULL, 10);
    if (argc == 3)
        count_work(out, limit);
    else
        follow_request(out, limit, argv + 3);
    return fclose(out) == 0 ? EXIT_VALID : EXIT_BAD_CALL;
}
