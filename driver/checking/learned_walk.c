#include "learned_walk.h"

#include <string.h>

#include "memlib.h"

enum {
    OVERHEAD_MAX = 64, /* a header with a size, a flag and four links is well within this */
    FLAG_BITS = 7,
    HEADER_STEP = 4,
    PAYLOAD_STEP = 8,
    PROLOGUE_MAX = 4096, /* room for any table of list heads before the first block */
};

/* Places are offsets in the heap, and a block is named by its payload's. */
typedef struct {
    const Checker *checker;
    size_t end;
    size_t live_count, lowest_live;
    SizeWord word;
} Survey;

static uint64_t word_of(const Survey *survey, size_t payload)
{
    if (payload < survey->word.lead ||
        payload - survey->word.lead + survey->word.width > survey->end)
        return 0;
    const char *at = (const char *)survey->checker->heap_start + payload - survey->word.lead;
    uint32_t narrow;
    uint64_t wide;
    if (survey->word.width == sizeof narrow)
        return *(uint32_t *)memcpy(&narrow, at, sizeof narrow);
    return *(uint64_t *)memcpy(&wide, at, sizeof wide);
}

/* The distance to the next payload, or 0 if no block can be here. */
static size_t stride_of(const Survey *survey, size_t payload)
{
    uint64_t word = word_of(survey, payload);
    if (word > survey->end)
        return 0;
    uint64_t size = survey->word.unit == 1 ? word & ~(uint64_t)FLAG_BITS : word * survey->word.unit;
    uint64_t stride = size + survey->word.extra;
    bool fits = payload + stride <= survey->end + OVERHEAD_MAX;
    return size != 0 && fits && stride % PAYLOAD_STEP == 0 ? (size_t)stride : 0;
}

static bool is_live(const Survey *survey, size_t payload)
{
    return payload < survey->end && ranges_overlap(&survey->checker->ranges, payload, 1);
}

static bool holds_every_payload(const Survey *survey)
{
    const Checker *checker = survey->checker;
    for (size_t slot = 1; slot < checker->trace->slot_count; slot++) {
        const Payload *live = &checker->blocks[slot].payload;
        if (live->size > 0 &&
            stride_of(survey, heap_offset(checker, live->start)) < survey->word.lead + live->size)
            return false;
    }
    return true;
}

/* Whether the sizes lead from `payload` through every live payload, and on to the break. */
static bool tiles_heap(const Survey *survey, size_t payload)
{
    size_t met = 0;
    for (size_t stride; (stride = stride_of(survey, payload)) != 0; payload += stride)
        met += is_live(survey, payload);
    return met == survey->live_count && payload + OVERHEAD_MAX >= survey->end;
}

/* The lowest block that leads to the live `target` past free ones. A prologue is marked as used. */
static size_t first_block(const Survey *survey, size_t target)
{
    bool set_if_used = word_of(survey, target) & 1;
    for (size_t first = PAYLOAD_STEP; first < target && first < PROLOGUE_MAX;
         first += PAYLOAD_STEP) {
        size_t payload = first;
        while (payload < target && stride_of(survey, payload) != 0 &&
               !(set_if_used && (word_of(survey, payload) & 1)))
            payload += stride_of(survey, payload);
        if (payload == target)
            return first;
    }
    return target;
}

static bool try_word(Survey *survey, SizeWord word)
{
    survey->word = word;
    return stride_of(survey, survey->lowest_live) != 0 && holds_every_payload(survey) &&
           tiles_heap(survey, survey->lowest_live);
}

/* The commonest first: a whole size in bytes, right before the payload. */
static bool find_size_word(Survey *survey)
{
    static const size_t units[] = {1, 16, 8, 32};
    for (size_t u = 0; u < sizeof units / sizeof *units; u++)
        for (size_t lead = HEADER_STEP; lead < OVERHEAD_MAX; lead += HEADER_STEP)
            for (size_t width = lead % 8 == 0 ? 8 : 4; width >= 4; width /= 2)
                for (size_t extra = 0; extra <= OVERHEAD_MAX; extra += PAYLOAD_STEP)
                    if (try_word(survey, (SizeWord){lead, width, units[u], extra, 0}))
                        return true;
    return false;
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
static bool learn(Survey *survey, SizeWord *known)
{
    if (survey->checker->sanitizing)
        return false;
    survey->word = *known;
    if (known->width != 0 && tiles_heap(survey, known->first))
        return true;
    if (survey->live_count == 0)
        return false;
    if (!(known->width != 0 && try_word(survey, *known)) && !find_size_word(survey))
        return false;
    *known = survey->word;
    known->first = first_block(survey, survey->lowest_live);
    return true;
}

bool learned_walk(SizeWord *known, const Checker *checker, mm_visitor *visit, void *context)
{
    Survey survey = survey_heap(checker);
    if (!learn(&survey, known))
        return false;
    char *heap = (char *)checker->heap_start;
    size_t stride;
    for (size_t at = known->first; (stride = stride_of(&survey, at)) != 0; at += stride) {
        size_t start = at - known->lead;
        size_t size = start + stride <= survey.end ? stride : survey.end - start;
        visit(&(mm_block_info){heap + start, size, is_live(&survey, at) ? heap + at : NULL},
              context);
    }
    return true;
}
