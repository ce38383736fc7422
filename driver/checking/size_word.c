#include "size_word.h"

#include "driver/adapter/allocator.h"
#include "memlib.h"
#include "memlib/control.h"

enum {
    STEP = 4,            /* of a word's place, and of the bytes that it leaves out */
    FREE_RUN_MAX = 1000, /* free blocks that are followed between two live ones */
    AGREEING_ONE_IN = 6, /* the others may have a fencepost or a lost stretch above them */
};

/* The commonest first, here and in the search, since of two that do equally well the first wins. */
static const unsigned field_bits[] = {48, 32, 28};
static const struct {
    unsigned flag_bits, scale;
} codes[] = {
    {3, 3}, {4, 4}, {2, 2}, {0, 0},                 /* bytes, with flags in their zero bits */
    {1, 0}, {2, 0}, {3, 0}, {4, 0},                 /* bytes, shifted to make room for flags */
    {0, 4}, {1, 4}, {2, 4}, {3, 4}, {0, 3}, {1, 3}, /* units of 16 and 8 */
    {2, 3}, {4, 3}, {0, 2}, {1, 2}, {3, 2}, {4, 2}, {0, 5}, /* and of 4 and 32 */
};

static const char *address_of(size_t offset)
{
    return (const char *)mem_heap_lo() + offset;
}

unsigned long long field_at(const SizeWord *word, size_t payload)
{
    uint64_t field = 0;
    size_t bytes = word->bits > 32 ? 8 : 4;
    if (word->lead < bytes || payload < word->lead ||
        !mem_contains(address_of(payload - word->lead), bytes))
        return 0;
    memcpy(&field, address_of(payload - word->lead), bytes);
    return field & (((uint64_t)1 << word->bits) - 1);
}

static uint64_t stored_size(const SizeWord *word, size_t payload)
{
    return field_at(word, payload) >> word->flag_bits << word->scale;
}

size_t stride_at(const SizeWord *word, size_t payload)
{
    uint64_t size = stored_size(word, payload);
    if (size == 0 || size > mem_span())
        return 0;
    size_t stride = ((size_t)size + word->extra + allocator.alignment - 1) & -allocator.alignment;
    /* The last block ends before where a next header would be. */
    return stride <= OVERHEAD_MAX || mem_contains(address_of(payload), stride - OVERHEAD_MAX)
               ? stride
               : 0;
}

/* Whether the sizes lead from a live payload to the next, or from the last to the heap's end. */
static bool leads_on(const SizeWord *word, const LivePayload *live, bool is_last)
{
    size_t at = live->offset;
    size_t stride = 1;
    for (int i = 0; i < FREE_RUN_MAX && stride != 0 && (is_last || at < live[1].offset); i++)
        at += stride = stride_at(word, at);
    return is_last ? stride == 0 && at + OVERHEAD_MAX >= mem_heapsize() : at == live[1].offset;
}

/* For how many it does; 0 if the word is impossible for any. */
static size_t agreement(const SizeWord *word, const LivePayload *live, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        size_t stride = stride_at(word, live[i].offset);
        if (stride < word->lead + live[i].size ||
            (i + 1 < count && stride > live[i + 1].offset - live[i].offset))
            return 0;
    }
    size_t agreeing = 0;
    for (size_t i = 0; i < count; i++)
        agreeing += leads_on(word, &live[i], i + 1 == count);
    return agreeing;
}

/* If the word does better than `*most` with some `extra`, it becomes the best. */
static void try_extras(SizeWord word, const LivePayload *live, size_t count, SizeWord *best,
                       size_t *most)
{
    uint64_t size = stored_size(&word, live->offset);
    if (size == 0 || size > mem_span() || size + 2 * (uint64_t)OVERHEAD_MAX < live->size)
        return;
    for (; word.extra <= 2 * (size_t)OVERHEAD_MAX && *most < count; word.extra += STEP) {
        size_t agreeing = agreement(&word, live, count);
        if (agreeing > *most) {
            *most = agreeing;
            *best = word;
        }
    }
}

bool learn_size_word(SizeWord *word, const LivePayload *live, size_t count)
{
    SizeWord best = {0};
    size_t most = 0;
    for (size_t c = 0; c < sizeof codes / sizeof *codes; c++)
        for (size_t lead = STEP; lead <= OVERHEAD_MAX && most < count; lead += STEP)
            for (size_t b = 0; b < sizeof field_bits / sizeof *field_bits; b++)
                try_extras((SizeWord){lead, field_bits[b], codes[c].flag_bits, codes[c].scale, 0},
                           live, count, &best, &most);
    if (most == 0 || most * AGREEING_ONE_IN < count)
        return false;
    *word = best;
    return true;
}
