/*
 * work TRACE LIMIT
 *
 * Counts the accesses of each site, on as much of the trace as takes LIMIT accesses. The answer is
 * a line of JSON. There is none if the limit is too low.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "counting.h"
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

int main(int argc, char **argv)
{
    if (argc != 3)
        return EXIT_BAD_CALL;
    FILE *out = player_open(&player, argv[1]);
    count_work(out, strtoull(argv[2], NULL, 10));
    return fclose(out) == 0 ? EXIT_VALID : EXIT_BAD_CALL;
}
