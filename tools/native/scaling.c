/*
 * scaling WORKLOAD BLOCKS [--alone]: what a request costs in a heap of a given size, for
 * `mlab bench --scaling`. Prints the requests in a round, then the best nanoseconds a request of
 * the allocator and of the system malloc. With --alone: one round of the allocator, for callgrind.
 */
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/timing/peers.h"
#include "memlib.h"
#include "memlib/control.h"

enum { ROUND_REQUESTS = 4096, BATCH = 8, ROUNDS_MAX = 200, LARGER_THAN_HOLES = 1000 };
#define TOP_BYTES      65536
#define BUDGET_SECONDS 0.3

/* Room for the largest workload; mem_init would give too little under Valgrind. */
#define HEAP_BYTES ((size_t)2 << 30)

static enum {
    HOLES = 'h',   /* BLOCKS free blocks between live ones; half of the requests fit none of them */
    EMPTIED = 'e', /* one hole with room for BLOCKS blocks; one small block comes and goes there */
    LIVE = 'l',    /* BLOCKS live blocks, replaced at random */
} workload;

static size_t count;
static uint64_t random_state;

static size_t random_below(size_t bound)
{
    random_state = random_state * 6364136223846793005U + 1442695040888963407U;
    return (size_t)((random_state >> 32) * bound >> 32);
}

static size_t small_size(void)
{
    return workload == LIVE ? 1 + random_below(128) : 56 + 16 * random_below(8);
}

static void prepare(const Calls *calls, void **blocks)
{
    size_t held = workload == EMPTIED ? 0 : count;
    for (size_t i = 0; i < held; i++) {
        size_t size = small_size();
        blocks[i] = must_have(calls->malloc(size));
        if (workload == HOLES) /* of the same size, so that it is a neighbour in any design */
            must_have(calls->malloc(size));
    }
    if (workload == LIVE)
        return;
    /* Room at the top, so that the heap does not grow while it is measured. */
    calls->free(must_have(calls->malloc(workload == HOLES ? TOP_BYTES : 128 * count)));
    while (held-- > 0)
        calls->free(blocks[held]);
}

/* External, so that callgrind can count this function alone. */
__attribute__((noinline)) void measured_round(const Calls *calls, void **blocks)
{
    for (int done = 0; done < ROUND_REQUESTS; done += workload == HOLES ? 2 * BATCH : 2) {
        if (workload == HOLES) {
            void *batch[BATCH];
            for (int i = 0; i < BATCH; i++)
                batch[i] = must_have(calls->malloc(i % 2 ? LARGER_THAN_HOLES : small_size()));
            for (int i = 0; i < BATCH; i++)
                calls->free(batch[i]);
        } else if (workload == EMPTIED) {
            calls->free(must_have(calls->malloc(small_size())));
        } else {
            void **block = &blocks[random_below(count)];
            calls->free(*block);
            *block = must_have(calls->malloc(small_size()));
        }
    }
}

static double best_nanoseconds(const Calls *calls, int rounds)
{
    void **blocks = must_have(table_new(count * sizeof(void *), false));
    random_state = 1;
    prepare(calls, blocks);
    double best = 0;
    double deadline = seconds_now() + BUDGET_SECONDS;
    for (int round = 0; round < rounds && seconds_now() < deadline; round++) {
        double start = seconds_now();
        measured_round(calls, blocks);
        double seconds = seconds_now() - start;
        best = round == 0 || seconds < best ? seconds : best;
    }
    return best * 1e9 / ROUND_REQUESTS;
}

int main(int argc, char **argv)
{
    if (argc < 3 || !mem_open(HEAP_BYTES, 0) || !allocator.calls.init())
        return EXIT_ALLOCATOR_FAILED;
    workload = (unsigned char)argv[1][0];
    count = strtoul(argv[2], NULL, 10);
    bool alone = argc > 3;
    double ours = best_nanoseconds(&allocator.calls, alone ? 1 : ROUNDS_MAX);
    mem_deinit();
    double theirs = alone ? 0 : best_nanoseconds(&system_calls, ROUNDS_MAX);
    printf("%d %f %f\n", ROUND_REQUESTS, ours, theirs);
    return EXIT_VALID;
}
