/*
 * meter HEAP_LIMIT LEAST_PAYLOAD WHEN_REFUSED: replays short traces for `mlab gen against`, in one
 * process and with no checks. The driver judges what is found.
 *
 * A batch on standard input is a count and so many 64-bit words. The answer is a 32-bit word for
 * each: the utilization so far, in millionths. tools/malloclab/traces/mutations.py has the words.
 */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"

enum { ID_BITS = 16, ID_COUNT = 1 << ID_BITS, IS_REALLOC = ID_COUNT, SIZE_SHIFT = ID_BITS + 1 };
enum { WHOLE = 1000000, REQUESTS_BETWEEN_STALL_CHECKS = 2048 };
#define NEW_TRACE UINT64_MAX

typedef struct {
    void *payload;
    size_t size;
    uint64_t trace; /* in any other trace, the block is not live */
} Block;

typedef struct {
    Block *blocks;
    uint64_t trace, payload, peak;
    bool refused;
    uint64_t least_payload; /* below it, the utilization counts as whole */
    uint32_t when_refused;  /* the answer for the rest of a trace that has run out of memory */
} Meter;

static void begin_trace(Meter *meter)
{
    meter->trace++;
    meter->payload = meter->peak = 0;
    meter->refused = false;
    mem_reset_brk();
    if (!allocator.calls.init())
        exit(EXIT_FAILURE);
}

/* A request that makes no sense where it stands is skipped, so that any edit gives a trace. */
static void serve(Meter *meter, uint64_t word)
{
    Block *block = &meter->blocks[word % ID_COUNT];
    size_t size = (size_t)(word >> SIZE_SHIFT);
    bool is_live = block->trace == meter->trace;
    if (is_live != (size == 0 || (word & IS_REALLOC) != 0))
        return;

    const Calls *calls = &allocator.calls;
    if (size == 0)
        calls->free(block->payload);
    else if (is_live)
        block->payload = call_realloc(calls, block->payload, block->size, size);
    else
        block->payload = calls->malloc(size);
    meter->refused = size != 0 && block->payload == NULL;

    meter->payload = meter->payload + size - (is_live ? block->size : 0);
    if (meter->peak < meter->payload)
        meter->peak = meter->payload;
    block->size = size;
    block->trace = size == 0 ? 0 : meter->trace;
}

static uint32_t answer(Meter *meter, uint64_t word)
{
    if (word == NEW_TRACE)
        begin_trace(meter);
    else if (!meter->refused)
        serve(meter, word);
    if (meter->refused)
        return meter->when_refused;
    uint64_t heap = mem_stats()->peak;
    if (meter->peak < meter->least_payload || heap <= meter->peak)
        return WHOLE;
    return (uint32_t)(meter->peak * WHOLE / heap);
}

/* The allocator may print, and read. */
static FILE *set_aside(int stream, const char *mode)
{
    FILE *file = fdopen(dup(stream), mode);
    int nothing = open("/dev/null", O_RDWR);
    dup2(nothing, stream);
    close(nothing);
    return must_have(file);
}

int main(int count, char **arguments)
{
    if (count != 4 || !mem_open((size_t)strtoull(arguments[1], NULL, 10), 0))
        return EXIT_FAILURE;
    Meter meter = {.blocks = must_have(calloc(ID_COUNT, sizeof(Block))),
                   .least_payload = strtoull(arguments[2], NULL, 10),
                   .when_refused = (uint32_t)strtoul(arguments[3], NULL, 10)};
    FILE *in = set_aside(STDIN_FILENO, "r");
    FILE *out = set_aside(STDOUT_FILENO, "w");

    /* An endless loop ends the process. Its own time is counted, so a busy machine does not. */
    const struct itimerval stall = {.it_value.tv_sec = (time_t)STALL_SECONDS_AFTER_HANG};
    uint64_t length;
    while (fread(&length, sizeof length, 1, in) == 1) {
        uint64_t *words = must_have(calloc((size_t)length, sizeof *words));
        length = fread(words, sizeof *words, (size_t)length, in);
        for (size_t i = 0; i < length; i++) {
            if (i % REQUESTS_BETWEEN_STALL_CHECKS == 0)
                setitimer(ITIMER_PROF, &stall, NULL);
            uint32_t millionths = answer(&meter, words[i]);
            fwrite(&millionths, sizeof millionths, 1, out);
        }
        fflush(out);
        free(words);
    }
    free(meter.blocks);
    return EXIT_SUCCESS;
}
