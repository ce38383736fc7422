#include "sizes.h"

#include <stdlib.h>
#include <sys/wait.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "memlib.h"
#include "memlib/control.h"
#include "playing.h"

enum {
    SAMPLES = 48,
    SAMPLES_THAT_AGREE = 8, /* others have the unused end of a growth above them */
    HEADER_MAX = 64,
    PROLOGUE_MAX = 4096,
    TRIED_SIZE_MAX = 1 << 20,
    TRIES = 4,
    BURST = 1024, /* so many of one small size make an allocator that has slabs use them */
    BURST_SIZE_MAX = 128,
    REMEMBERED = 1 << 14,
};

typedef struct {
    size_t offset, asked;
    size_t room; /* up to the next payload */
} Sample;

size_t aligned(size_t size)
{
    return (size + allocator.alignment - 1) & ~(allocator.alignment - 1);
}

static uint64_t read_field(SizeField field, size_t offset)
{
    uint64_t word = 0;
    size_t bytes = (field.bits + 7) / 8;
    const char *at = (char *)mem_heap_lo() + offset - field.back;
    if (field.back < bytes || !mem_contains(at, bytes))
        return 0;
    memcpy(&word, at, bytes);
    word = (word & (((uint64_t)1 << field.bits) - 1)) >> field.right << field.left;
    return word == 0 || word > SIZE_MAX / 2 ? 0 : aligned((size_t)word + field.bias);
}

size_t size_at(const Sizes *sizes, size_t offset)
{
    size_t size = (size_t)read_field(sizes->field, offset);
    const char *start = (char *)mem_heap_lo() + offset - sizes->field.back;
    return size > sizes->field.back && mem_contains(start, size - sizes->field.back) ? size : 0;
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

static int by_offset(const void *one, const void *other)
{
    size_t a = ((const Sample *)one)->offset;
    size_t b = ((const Sample *)other)->offset;
    return (a > b) - (a < b);
}

/* Sorts them, too. */
static void measure_room(Sample *samples, size_t count)
{
    qsort(samples, count, sizeof *samples, by_offset);
    for (size_t i = 0; i < count; i++)
        samples[i].room = i + 1 < count ? samples[i + 1].offset - samples[i].offset : SIZE_MAX;
}

/* How many samples end just where the next begins; 0 if the field is impossible for any. */
static size_t agreement(SizeField field, const Sample *samples)
{
    size_t count = 0;
    for (size_t i = 0; i < SAMPLES; i++) {
        uint64_t size = read_field(field, samples[i].offset);
        if (size < samples[i].asked || size > samples[i].room)
            return 0;
        count += size == samples[i].room;
    }
    return count;
}

/* Of fields that do equally well, the first: the nearest, widest, and with the most flag bits. */
static SizeField find_field(const Sample *samples)
{
    static const unsigned widths[] = {48, 32, 28};
    static const unsigned shifts[][2] = {{4, 4}, {3, 3}, {2, 2}, {0, 0}, {1, 0}, {2, 0}, {3, 0},
                                         {0, 2}, {0, 3}, {0, 4}, {1, 3}, {1, 4}, {2, 3}, {2, 4}};
    SizeField best = {0};
    size_t most = SAMPLES_THAT_AGREE - 1;
    for (unsigned back = 4; back <= HEADER_MAX; back += 4) {
        for (size_t w = 0; w < sizeof widths / sizeof *widths; w++) {
            for (size_t s = 0; s < sizeof shifts / sizeof *shifts; s++) {
                for (unsigned bias = 0; bias <= 2 * HEADER_MAX; bias += 4) {
                    SizeField field = {back, widths[w], shifts[s][0], shifts[s][1], bias};
                    size_t count = agreement(field, samples);
                    if (count > most) {
                        most = count;
                        best = field;
                    }
                }
            }
        }
    }
    return best;
}

static bool small_blocks_have_it(const Sizes *sizes)
{
    new_heap();
    for (size_t i = 0; i < BURST; i++) {
        if (size_at(sizes, allocate(16)) < 16)
            return false;
    }
    return true;
}

static void learn_field(Sizes *sizes)
{
    Sample samples[SAMPLES];
    new_heap();
    for (size_t i = 0; i < SAMPLES; i++) {
        samples[i].asked = i % 2 ? 1 + i * i / 3 : 5000 + 1361 * (i / 2);
        samples[i].offset = allocate(samples[i].asked);
    }
    measure_room(samples, SAMPLES);
    sizes->field = find_field(samples);
    sizes->first = samples[0].offset <= PROLOGUE_MAX ? samples[0].offset : 0;

    size_t least = HEADER_MAX * 16;
    for (size_t i = 0; i < SAMPLES; i++) {
        size_t size = size_at(sizes, samples[i].offset);
        size_t excess = (size ? size : samples[i].room) - samples[i].asked;
        least = excess < least ? excess : least;
    }
    sizes->least_tags = least;
    if (!small_blocks_have_it(sizes))
        sizes->field = (SizeField){0};
}

/* Offers a large free block, and sees what is cut from it. */
static size_t try_size(const Sizes *sizes, size_t asked)
{
    static Sample samples[BURST];
    size_t tries = sizes->field.back == 0 && asked <= BURST_SIZE_MAX ? BURST : TRIES;
    size_t large = 4 * TRIES * asked + (64 << 10);
    new_heap();
    allocator.calls.free((char *)mem_heap_lo() + allocate(large));
    for (size_t i = 0; i < tries; i++)
        samples[i].offset = allocate(asked);
    measure_room(samples, tries);

    size_t least = SIZE_MAX;
    for (size_t i = 0; i < tries; i++) {
        size_t size = size_at(sizes, samples[i].offset);
        if (size >= large) /* it does not split */
            return aligned(asked + sizes->least_tags);
        size = size ? size : samples[i].room;
        least = size < least ? size : least;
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
        learn_field(sizes);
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
