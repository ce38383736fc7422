/*
 * A stand-in for mm_walk: follows the size word that size_word.c has learned, if it leads through
 * every live payload to the end of the heap. No verdict or score rests on it.
 */
#include "heap_view.h"

#include "fresh_heap.h"
#include "memlib.h"

enum {
    PAYLOAD_STEP = 8,
    PROLOGUE_MAX = 4096, /* room for any table of list heads before the first block */
    SAMPLE_MIN = 64,     /* live payloads to learn from, if there are as many */
    PROOF_MIN = 8,       /* those needed if the first block showed no header */
    SAMPLE_REACH = 4096, /* the stretch of heap that is searched for them first */
};

typedef struct {
    const Checker *checker;
    size_t end;
    size_t live_count, lowest_live;
} Survey;

static bool is_live(const Survey *survey, size_t payload)
{
    return payload < survey->end && ranges_overlap(&survey->checker->ranges, payload, 1);
}

/* Whether the sizes lead from `payload` through every live payload, and on to the break. */
static bool tiles_heap(const Survey *survey, const SizeWord *word, size_t payload)
{
    size_t met = 0;
    for (size_t stride; (stride = stride_at(word, payload)) != 0; payload += stride)
        met += is_live(survey, payload);
    return met == survey->live_count && payload + OVERHEAD_MAX >= survey->end;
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

static int compare_payloads(const void *a, const void *b)
{
    size_t left = ((const LivePayload *)a)->offset;
    size_t right = ((const LivePayload *)b)->offset;
    return (left > right) - (left < right);
}

/* The driver's own filling has words that look like tags, and among few blocks one may fit. */
static bool is_the_allocators(const SizeWord *word, const LivePayload *sample, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!fresh_heap_is_unwritten(sample[i].offset - word->lead, sizeof(uint32_t)))
            return true;
    return false;
}

/* Only the lowest payloads, so that a heap of millions need not be sorted. */
static bool learn_from_sample(const Survey *survey, SizeWord *word)
{
    const Checker *checker = survey->checker;
    size_t bytes = survey->live_count * sizeof(LivePayload);
    LivePayload *sample = table_new(bytes, false);
    size_t count = 0;
    for (uint64_t reach = SAMPLE_REACH;
         sample != NULL && count < SAMPLE_MIN && count < survey->live_count; reach *= 16) {
        count = 0;
        for (size_t slot = 1; slot < checker->trace->slot_count; slot++) {
            Payload live = checker->blocks[slot].payload;
            size_t offset = heap_offset(checker, live.start);
            if (live.size > 0 && offset - survey->lowest_live < reach)
                sample[count++] = (LivePayload){offset, live.size};
        }
    }
    if (count > 1)
        qsort(sample, count, sizeof *sample, compare_payloads);
    bool learned = learn_size_word(word, sample, count) && is_the_allocators(word, sample, count);
    table_free(sample, bytes);
    return learned;
}

static Survey survey_heap(const Checker *checker)
{
    Survey survey = {.checker = checker, .end = mem_heapsize(), .lowest_live = SIZE_MAX};
    for (size_t slot = 1; slot < checker->trace->slot_count; slot++) {
        const Payload *live = &checker->blocks[slot].payload;
        if (live->size == 0)
            continue;
        survey.live_count++;
        if (heap_offset(checker, live->start) < survey.lowest_live)
            survey.lowest_live = heap_offset(checker, live->start);
    }
    return survey;
}

/* A sanitizer would take our reading of a wrong word for a fault of the allocator's. */
static bool learn(const Survey *survey, LearnedLayout *known)
{
    if (survey->checker->sanitizing)
        return false;
    SizeWord word = known->word;
    if (word.lead != 0 && tiles_heap(survey, &word, known->first))
        return true;
    if (survey->live_count < (known->is_doubtful && word.lead == 0 ? PROOF_MIN : 1))
        return false;
    bool still_holds = word.lead != 0 && tiles_heap(survey, &word, survey->lowest_live);
    if (!still_holds &&
        !(learn_from_sample(survey, &word) && tiles_heap(survey, &word, survey->lowest_live)))
        return false;
    known->word = word;
    known->first = first_block(&word, survey->lowest_live);
    return true;
}

void learned_walk_follow(LearnedLayout *known, const Checker *checker)
{
    if (known->has_looked || checker->trace->requests[checker->op].size == 0)
        return;
    Survey survey = survey_heap(checker);
    known->has_looked = true;
    /* What one block suggests is not kept: several words may fit it. */
    known->is_doubtful = !learn(&survey, &(LearnedLayout){0});
}

bool learned_walk(LearnedLayout *known, const Checker *checker, mm_visitor *visit, void *context)
{
    Survey survey = survey_heap(checker);
    if (!learn(&survey, known))
        return false;
    char *heap = (char *)checker->heap_start;
    size_t stride;
    for (size_t at = known->first; (stride = stride_at(&known->word, at)) != 0; at += stride) {
        size_t start = at - known->word.lead;
        size_t size = start + stride <= survey.end ? stride : survey.end - start;
        visit(&(mm_block_info){heap + start, size, is_live(&survey, at) ? heap + at : NULL},
              context);
    }
    return true;
}
