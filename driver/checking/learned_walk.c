/*
 * A stand-in for mm_walk: follows the size word that size_word.c has learned, if it leads through
 * every live payload to the end of the heap. No verdict or score rests on it.
 */
#include "heap_view.h"

enum {
    PAYLOAD_STEP = 8,
    PROLOGUE_MAX = 4096, /* room for any table of list heads before the first block */
    SAMPLE_MAX = 256,    /* the lowest live payloads, which are enough to learn from */
    PROOF_MIN = 8,       /* those needed if the first block showed no header */
};

static bool is_live(const Checker *checker, size_t payload)
{
    return payload < mem_heapsize() && ranges_overlap(&checker->ranges, payload, 1);
}

/* Whether the sizes lead from `payload` through every live payload, and on to the break. */
static bool tiles_heap(const Checker *checker, const SizeWord *word, size_t payload)
{
    size_t met = 0;
    for (size_t stride; (stride = stride_at(word, payload)) != 0; payload += stride)
        met += is_live(checker, payload);
    return met == checker->ranges.count && payload + OVERHEAD_MAX >= mem_heapsize();
}

/* The lowest block that leads to the live `target` past free ones. A prologue is marked as used. */
static size_t first_block(const SizeWord *word, size_t target)
{
    bool set_if_used = word->flag_bits > 0 && (field_at(word, target) & 1);
    for (size_t first = PAYLOAD_STEP; first < target && first < PROLOGUE_MAX;
         first += PAYLOAD_STEP) {
        size_t payload = first;
        while (payload < target && stride_at(word, payload) != 0 &&
               !(set_if_used && (field_at(word, payload) & 1)))
            payload += stride_at(word, payload);
        if (payload == target)
            return first;
    }
    return target;
}

/* The driver's own filling has words that look like tags, and among few blocks one may fit. */
static bool is_the_allocators(const SizeWord *word, const LivePayload *sample, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!fresh_heap_is_unwritten(sample[i].offset - word->lead, sizeof(uint32_t)))
            return true;
    return false;
}

/* A sanitizer would take our reading of a wrong word for a fault of the allocator's. */
static bool learn(const Checker *checker, LearnedLayout *known)
{
    if (checker->sanitizing)
        return false;
    SizeWord word = known->word;
    if (word.lead != 0 && tiles_heap(checker, &word, known->first))
        return true;

    /* The ranges know a size only to 8 bytes, so each is given as the least that it can be. */
    LivePayload sample[SAMPLE_MAX];
    size_t count = 0;
    for (size_t start, end = 0;
         count < SAMPLE_MAX && ranges_next(&checker->ranges, end, &start, &end);)
        sample[count++] = (LivePayload){start, end - start - (PAYLOAD_STEP - 1)};
    if (count < (known->is_doubtful && word.lead == 0 ? PROOF_MIN : 1))
        return false;
    bool still_holds = word.lead != 0 && tiles_heap(checker, &word, sample->offset);
    if (!still_holds &&
        !(learn_size_word(&word, sample, count) && is_the_allocators(&word, sample, count) &&
          tiles_heap(checker, &word, sample->offset)))
        return false;
    known->word = word;
    known->first = first_block(&word, sample->offset);
    return true;
}

void learned_walk_follow(LearnedLayout *known, const Checker *checker)
{
    if (known->has_looked || checker->ranges.count == 0)
        return;
    known->has_looked = true;
    /* What one block suggests is not kept: several words may fit it. */
    known->is_doubtful = !learn(checker, &(LearnedLayout){0});
}

bool learned_walk(LearnedLayout *known, const Checker *checker, mm_visitor *visit, void *context)
{
    if (!learn(checker, known))
        return false;
    char *heap = (char *)checker->heap_start;
    for (size_t at = known->first, stride; (stride = stride_at(&known->word, at)) != 0;
         at += stride) {
        size_t start = at - known->word.lead;
        size_t size = least(stride, mem_heapsize() - start);
        visit(&(mm_block_info){heap + start, size, is_live(checker, at) ? heap + at : NULL},
              context);
    }
    return true;
}
