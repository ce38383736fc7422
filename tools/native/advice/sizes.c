#include "sizes.h"

#include <stdlib.h>
#include <sys/wait.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"
#include "playing.h"
#include "weights.h"

enum {
    SAMPLES = 48,
    PROLOGUE_MAX = 4096, /* room for any table of list heads before the first block */
    TAGS_MAX = 1024,
    SPARE_FACTOR =
        4, /* the free block that is offered has room for all the tries, and plenty more */
    SPARE_BYTES = 64 << 10,
    TRIED_SIZE_MAX = 1 << 20,
    REMEMBERED = 1 << 14,
};

size_t aligned(size_t size)
{
    return (size + allocator.alignment - 1) & ~(allocator.alignment - 1);
}

static void new_heap(void)
{
    mem_reset_brk();
    if (!allocator.calls.init())
        _exit(EXIT_ALLOCATOR_FAILED);
}

static size_t allocate(size_t size)
{
    void *payload = allocator.calls.malloc(size);
    if (!mem_contains(payload, size))
        _exit(EXIT_ALLOCATOR_FAILED);
    return offset_of(payload);
}

int by_offset(const void *one, const void *other)
{
    size_t a = *(const size_t *)one;
    size_t b = *(const size_t *)other;
    return (a > b) - (a < b);
}

/* By its header, or else up to the next of the `count` blocks, which are in address order. */
static size_t size_of(const Sizes *sizes, const LivePayload *blocks, size_t count, size_t i)
{
    size_t size = stride_at(&sizes->word, blocks[i].offset);
    if (size != 0)
        return size;
    return i + 1 < count ? blocks[i + 1].offset - blocks[i].offset : SIZE_MAX;
}

static bool small_blocks_have_it(const Sizes *sizes)
{
    new_heap();
    for (size_t i = 0; i < BURST; i++) {
        if (stride_at(&sizes->word, allocate(16)) < 16)
            return false;
    }
    return true;
}

static void learn_tags(Sizes *sizes)
{
    LivePayload samples[SAMPLES];
    new_heap();
    for (size_t i = 0; i < SAMPLES; i++) {
        samples[i].size =
            i % 2 ? 1 + i * i / 3 : 5000 + 1361 * (i / 2); /* small and large in turn */
        samples[i].offset = allocate(samples[i].size);
    }
    qsort(samples, SAMPLES, sizeof *samples, by_offset);
    learn_size_word(&sizes->word, samples, SAMPLES);
    sizes->first = samples[0].offset <= PROLOGUE_MAX ? samples[0].offset : 0;

    sizes->least_tags = TAGS_MAX;
    for (size_t i = 0; i < SAMPLES; i++) {
        size_t excess = size_of(sizes, samples, SAMPLES, i) - samples[i].size;
        sizes->least_tags = smaller(excess, sizes->least_tags);
    }
    if (!small_blocks_have_it(sizes))
        sizes->word = (SizeWord){0};
}

/* Offers a large free block, and sees what is cut from it. */
static size_t try_size(const Sizes *sizes, size_t asked)
{
    static LivePayload samples[BURST];
    size_t tries = sizes->word.lead == 0 && asked <= BURST_SIZE_MAX ? BURST : TRIES;
    size_t large = (size_t)SPARE_FACTOR * TRIES * asked + SPARE_BYTES;
    new_heap();
    allocator.calls.free((char *)mem_heap_lo() + allocate(large));
    for (size_t i = 0; i < tries; i++)
        samples[i].offset = allocate(asked);
    qsort(samples, tries, sizeof *samples, by_offset);

    size_t least = SIZE_MAX;
    for (size_t i = 0; i < tries; i++) {
        if (stride_at(&sizes->word, samples[i].offset) >= large) /* it does not split */
            return aligned(asked + sizes->least_tags);
        least = smaller(least, size_of(sizes, samples, tries, i));
    }
    return least;
}

static void try_every_size(Sizes *sizes, const Trace *trace)
{
    static size_t last_with_size[REMEMBERED];
    for (size_t op = 0; op < trace->count; op++) {
        size_t asked = native_size(trace->requests[op].size);
        size_t *last = &last_with_size[asked % REMEMBERED];
        if (trace->requests[op].kind == REQUEST_FREE || asked == 0)
            continue;
        if (*last != 0 && trace->requests[*last - 1].size == asked)
            sizes->needed[op] = sizes->needed[*last - 1];
        else if (asked <= TRIED_SIZE_MAX)
            sizes->needed[op] = try_size(sizes, asked);
        *last = op + 1;
    }
}

const Sizes *learn_sizes(const Trace *trace)
{
    Sizes *sizes = must_have(table_new(sizeof *sizes + trace->count * sizeof(size_t), true));
    pid_t child = fork();
    if (child == 0) {
        alarm((unsigned)STALL_SECONDS);
        mem_init();
        learn_tags(sizes);
        try_every_size(sizes, trace);
        _exit(EXIT_VALID);
    }
    if (child > 0)
        waitpid(child, NULL, 0);

    for (size_t op = 0; op < trace->count; op++) {
        size_t asked = native_size(trace->requests[op].size);
        if (sizes->needed[op] < asked)
            sizes->needed[op] = aligned(asked + sizes->least_tags);
    }
    return sizes;
}
