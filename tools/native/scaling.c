/*
 * scaling WORKLOAD BLOCKS [--alone]: what a request costs in a heap of a given size, for
 * `mlab bench --scaling`. Prints the requests in a round, then the best nanoseconds a request of
 * the allocator and of the system malloc. With --alone: one round of the allocator, for callgrind.
 */
#include <stdint.h>
#include <stdlib.h>

#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"

enum { ROUND_REQUESTS = 4096, BATCH = 8, ROUNDS_MAX = 200, LARGER_THAN_HOLES = 1000 };
#define TOP_BYTES      65536
#define BUDGET_SECONDS 0.3

/* Room for the largest workload; mem_init would give too little under Valgrind. */
#define HEAP_BYTES ((size_t)2 << 30)

typedef enum {
    HOLES,   /* BLOCKS free blocks between live ones; half of the requests fit none of them */
    EMPTIED, /* one hole with room for BLOCKS blocks, in which one small block comes and goes */
    LIVE,    /* BLOCKS live blocks, replaced at random */
} Workload;

typedef struct {
    const Calls *calls;
    Workload workload;
    void **blocks;
    size_t count;
    uint64_t random;
} Bench;

static size_t random_below(Bench *bench, size_t bound)
{
    bench->random = bench->random * 6364136223846793005U + 1442695040888963407U;
    return (size_t)((bench->random >> 32) * bound >> 32);
}

static void *take(const Bench *bench, size_t size)
{
    return must_have(bench->calls->malloc(size));
}

static size_t small_size(Bench *bench)
{
    return bench->workload == LIVE ? 1 + random_below(bench, 128)
                                   : 56 + 16 * random_below(bench, 8);
}

static void prepare(Bench *bench)
{
    size_t held = bench->workload == EMPTIED ? 0 : bench->count;
    for (size_t i = 0; i < held; i++) {
        size_t size = small_size(bench);
        bench->blocks[i] = take(bench, size);
        if (bench->workload == HOLES)
            take(bench, size); /* of the same size, so that it is a neighbour in any design */
    }
    if (bench->workload == LIVE)
        return;
    /* Room at the top, so that the heap does not grow while it is measured. */
    bench->calls->free(take(bench, bench->workload == HOLES ? TOP_BYTES : 128 * bench->count));
    while (held-- > 0)
        bench->calls->free(bench->blocks[held]);
}

/* External, so that callgrind can count this function alone. */
void measured_round(Bench *bench);

__attribute__((noinline)) void measured_round(Bench *bench)
{
    for (int done = 0; done < ROUND_REQUESTS;) {
        if (bench->workload == HOLES) {
            void *batch[BATCH];
            for (int i = 0; i < BATCH; i++)
                batch[i] = take(bench, i % 2 ? LARGER_THAN_HOLES : small_size(bench));
            for (int i = 0; i < BATCH; i++)
                bench->calls->free(batch[i]);
            done += 2 * BATCH;
        } else if (bench->workload == EMPTIED) {
            bench->calls->free(take(bench, small_size(bench)));
            done += 2;
        } else {
            void **block = &bench->blocks[random_below(bench, bench->count)];
            bench->calls->free(*block);
            *block = take(bench, small_size(bench));
            done += 2;
        }
    }
}

static double best_nanoseconds(const Calls *calls, Workload workload, size_t count, int rounds)
{
    Bench bench = {calls, workload, must_have(table_new(count * sizeof(void *), false)), count, 1};
    prepare(&bench);
    double best = 0;
    double deadline = seconds_now() + BUDGET_SECONDS;
    for (int round = 0; round < rounds && seconds_now() < deadline; round++) {
        double start = seconds_now();
        measured_round(&bench);
        double seconds = seconds_now() - start;
        best = round == 0 || seconds < best ? seconds : best;
    }
    return best * 1e9 / ROUND_REQUESTS;
}

int main(int argc, char **argv)
{
    static const Calls system_calls = {.malloc = malloc, .free = free};
    size_t count = argc >= 3 ? strtoul(argv[2], NULL, 10) : 0;
    if (count == 0) {
        fputs("usage: scaling holes|emptied|live BLOCKS [--alone]\n", stderr);
        return EXIT_BAD_CALL;
    }
    Workload workload = strcmp(argv[1], "holes") == 0  ? HOLES
                        : strcmp(argv[1], "live") == 0 ? LIVE
                                                       : EMPTIED;
    bool alone = argc > 3;

    if (!mem_open(HEAP_BYTES, 0) || !allocator.calls.init())
        return EXIT_ALLOCATOR_FAILED;
    double ours = best_nanoseconds(&allocator.calls, workload, count, alone ? 1 : ROUNDS_MAX);
    mem_deinit();
    printf("%d %f %f\n", ROUND_REQUESTS, ours,
           alone ? 0 : best_nanoseconds(&system_calls, workload, count, ROUNDS_MAX));
    return EXIT_VALID;
}
