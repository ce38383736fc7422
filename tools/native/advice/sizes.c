/*
 * How large an allocator's blocks are, found by trying it on small heaps.
 */
#include <sys/wait.h>

#include "config.h"
#include "space.h"

enum {
    SAMPLES = 48,
    PROLOGUE_MAX = 4096, /* room for any table of list heads before the first block */
    TAGS_MAX = 1024,
    TRIES = 4,    /* blocks of one size that are asked for, to see the least that it gets */
    BURST = 1024, /* so many of one small size make an allocator that has slabs use them */
    BURST_SIZE_MAX = 128,
    SPARE_FACTOR = 4, /* the free block that is offered has room for all the tries, and more */
    SPARE_BYTES = 64 << 10,
    TRIED_SIZE_MAX = 1 << 20,
};

Sizes *sizes;

static Extent samples[BURST];

static void new_heap(void)
{
    mem_reset_brk();
    if (!allocator.calls.init())
        _exit(EXIT_ALLOCATOR_FAILED);
}

static Extent allocate(size_t size)
{
    void *payload = allocator.calls.malloc(size);
    if (!mem_contains(payload, size))
        _exit(EXIT_ALLOCATOR_FAILED);
    return (Extent){offset_of(payload), size};
}

/* By its header, or else up to the next of the `count` samples, which are in address order. */
static size_t size_of_sample(size_t i, size_t count)
{
    size_t size = stride_at(&sizes->word, samples[i].offset);
    if (size != 0)
        return size;
    return i + 1 < count ? samples[i + 1].offset - samples[i].offset : SIZE_MAX;
}

static void learn_tags(void)
{
    new_heap();
    for (size_t i = 0; i < SAMPLES; i++) /* small and large in turn */
        samples[i] = allocate(i % 2 ? 1 + i * i / 3 : 5000 + 1361 * (i / 2));
    qsort(samples, SAMPLES, sizeof *samples, compare_extents);
    learn_size_word(&sizes->word, samples, SAMPLES);
    sizes->first = samples[0].offset <= PROLOGUE_MAX ? samples[0].offset : 0;
    sizes->least_tags = TAGS_MAX;
    for (size_t i = 0; i < SAMPLES; i++)
        sizes->least_tags = least(size_of_sample(i, SAMPLES) - samples[i].size, sizes->least_tags);

    /* The word is of no use if small blocks lack it. */
    new_heap();
    for (size_t i = 0; i < BURST && sizes->word.lead != 0; i++)
        if (stride_at(&sizes->word, allocate(16).offset) < 16)
            sizes->word = (SizeWord){0};
}

/* Offers a large free block, and sees what is cut from it. */
static size_t try_size(size_t asked)
{
    size_t tries = sizes->word.lead == 0 && asked <= BURST_SIZE_MAX ? BURST : TRIES;
    size_t large = (size_t)SPARE_FACTOR * TRIES * asked + SPARE_BYTES;
    new_heap();
    allocator.calls.free((char *)mem_heap_lo() + allocate(large).offset);
    for (size_t i = 0; i < tries; i++)
        samples[i] = allocate(asked);
    qsort(samples, tries, sizeof *samples, compare_extents);

    size_t smallest = SIZE_MAX;
    for (size_t i = 0; i < tries; i++) {
        if (stride_at(&sizes->word, samples[i].offset) >= large)
            return aligned(asked + sizes->least_tags); /* it does not split */
        smallest = least(smallest, size_of_sample(i, tries));
    }
    return smallest;
}

static void try_every_size(void)
{
    for (size_t op = 0; op < player.trace.count; op++) {
        uint64_t asked = player.trace.requests[op].size;
        if (asked > 0 && asked <= TRIED_SIZE_MAX && sizes->cut[asked] == 0)
            sizes->cut[asked] = try_size((size_t)asked);
    }
}

/* The trials have a process of their own. If the allocator fails them, sizes are just rounded up. */
void learn_sizes(void)
{
    sizes = must_have(table_new(sizeof *sizes + (TRIED_SIZE_MAX + 1) * sizeof(size_t), true));
    pid_t child = fork();
    if (child == 0) {
        alarm((unsigned)STALL_SECONDS);
        mem_init();
        learn_tags();
        try_every_size();
        _exit(EXIT_VALID);
    }
    if (child > 0)
        waitpid(child, NULL, 0);
}

size_t block_needed(size_t asked)
{
    size_t cut = asked <= TRIED_SIZE_MAX ? sizes->cut[asked] : 0;
    return cut >= asked ? cut : aligned(asked + sizes->least_tags);
}
