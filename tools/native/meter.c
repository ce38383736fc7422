/*
 * meter HEAP_LIMIT LEAST_PAYLOAD [WINNER]: replays short traces for `mlab gen against`, in one
 * process and with no checks. The driver judges what is found.
 *
 * A batch on standard input is a count and so many 64-bit words: see traces/mutations.py. The
 * winner's meter prints the utilization after each word, in millionths. The loser's meter reads
 * those from the file descriptor WINNER, which is -1 for a heap that wastes nothing. For each
 * trace it prints the widest gap between the two, and after how many requests that is reached.
 */
#include <sys/time.h>
#include <unistd.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"

enum { ID_BITS = 16, ID_COUNT = 1 << ID_BITS, IS_REALLOC = ID_COUNT, SIZE_SHIFT = ID_BITS + 1 };
enum { WHOLE = 1000000, EXIT_WINNER_FAILED = 99, REQUESTS_BETWEEN_STALL_CHECKS = 2048 };
#define END_OF_TRACE UINT64_MAX

static struct Block {
    void *payload;
    size_t size;
    uint64_t trace; /* in any other trace, the block is not live */
} blocks[ID_COUNT];

static struct Replay {
    uint64_t trace, payload, peak;
    bool refused;
} replay;

static void begin_trace(void)
{
    replay = (struct Replay){.trace = replay.trace + 1};
    mem_reset_brk();
    if (!allocator.calls.init())
        exit(EXIT_FAILURE);
}

/* A request that makes no sense where it stands is skipped, so that any edit gives a trace. */
static void serve(uint64_t word)
{
    struct Block *block = &blocks[word % ID_COUNT];
    size_t size = (size_t)(word >> SIZE_SHIFT);
    bool is_live = block->trace == replay.trace;
    if (replay.refused || is_live != (size == 0 || (word & IS_REALLOC) != 0))
        return;

    void *payload = NULL;
    if (size == 0)
        allocator.calls.free(block->payload);
    else if (is_live)
        payload = call_realloc(&allocator.calls, block->payload, block->size, size);
    else
        payload = allocator.calls.malloc(size);
    replay.refused = size != 0 && payload == NULL;
    replay.payload = replay.payload + size - (is_live ? block->size : 0);
    replay.peak = replay.payload > replay.peak ? replay.payload : replay.peak;
    *block = (struct Block){payload, size, size == 0 ? 0 : replay.trace};
}

/* To run out of memory never counts as falling behind, nor as being ahead. */
static int32_t utilization(uint64_t least_payload, bool is_winner)
{
    uint64_t heap = mem_stats()->peak;
    if (replay.refused)
        return is_winner ? 0 : WHOLE;
    if (replay.peak < least_payload || heap <= replay.peak)
        return WHOLE;
    return (int32_t)(replay.peak * WHOLE / heap);
}

/* `theirs` is NULL if there is no winner. */
static void print_gaps(const uint64_t *words, const int32_t *ours, const int32_t *theirs,
                       size_t count, FILE *out)
{
    int32_t widest = 0, reached = 0, done = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t gap = (theirs != NULL ? theirs[i] : WHOLE) - ours[i];
        done++;
        if (words[i] == END_OF_TRACE) {
            fwrite((int32_t[]){widest, reached}, sizeof(int32_t), 2, out);
            widest = reached = done = 0;
        } else if (gap > widest) {
            widest = gap;
            reached = done;
        }
    }
}

int main(int argc, char **argv)
{
    if (argc < 3 || !mem_open((size_t)strtoull(argv[1], NULL, 10), 0))
        return EXIT_FAILURE;
    uint64_t least_payload = strtoull(argv[2], NULL, 10);
    bool is_winner = argc == 3;
    FILE *winner = is_winner ? NULL : fdopen((int)strtol(argv[3], NULL, 10), "r");
    FILE *in = fdopen(dup(STDIN_FILENO), "r"), *out = fdopen(dup(STDOUT_FILENO), "w");
    must_have(freopen("/dev/null", "r", stdin)); /* the allocator may read, and print */
    must_have(freopen("/dev/null", "w", stdout));

    /* An endless loop ends the process. Its own time is counted, so a busy machine does not. */
    const struct itimerval stall = {.it_value.tv_sec = (time_t)STALL_SECONDS_AFTER_HANG};
    for (uint64_t length; fread(&length, sizeof length, 1, in) == 1; fflush(out)) {
        uint64_t *words = must_have(calloc((size_t)length, sizeof *words));
        int32_t *shares = must_have(calloc((size_t)length, 2 * sizeof *shares));
        int32_t *theirs = winner != NULL ? shares + length : NULL;
        size_t count = fread(words, sizeof *words, (size_t)length, in);
        for (size_t i = 0; i < count; i++) {
            if (i % REQUESTS_BETWEEN_STALL_CHECKS == 0)
                setitimer(ITIMER_PROF, &stall, NULL);
            if (i == 0 || words[i - 1] == END_OF_TRACE)
                begin_trace();
            if (words[i] != END_OF_TRACE)
                serve(words[i]);
            shares[i] = utilization(least_payload, is_winner);
        }
        if (is_winner)
            fwrite(shares, sizeof *shares, count, out);
        else if (winner == NULL || fread(theirs, sizeof *theirs, count, winner) == count)
            print_gaps(words, shares, theirs, count, out);
        else
            exit(EXIT_WINNER_FAILED);
        free(words);
        free(shares);
    }
    return EXIT_SUCCESS;
}
