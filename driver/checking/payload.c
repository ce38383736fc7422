#include "payload.h"

#include <stdbool.h>
#include <string.h>

#include "config.h"
#include "memlib/sanitizer.h"

#define WORD sizeof(uint64_t)

/* Odd, and busy in every byte, so that neighbouring words differ all over. */
#define WORD_STEP 0x9E3779B97F4A7C15U
#define HIGH_BITS 0x8080808080808080U

typedef struct {
    size_t from, to; /* `from` is a multiple of WORD */
} Span;

static size_t span_count(size_t size)
{
    return size <= PAYLOAD_FULL_CHECK ? 1 : PAYLOAD_SPOTS + 2;
}

static Span span_of(size_t size, size_t index)
{
    if (size <= PAYLOAD_FULL_CHECK)
        return (Span){0, size};
    if (index == 0)
        return (Span){0, PAYLOAD_END_BYTES};
    if (index > PAYLOAD_SPOTS)
        return (Span){(size - PAYLOAD_END_BYTES) / WORD * WORD, size};
    size_t from = size / (PAYLOAD_SPOTS + 1) * index / WORD * WORD;
    return (Span){from, from + PAYLOAD_SPOT_BYTES};
}

uint64_t payload_seed(size_t op)
{
    uint64_t mixed = ((uint64_t)op + 1) * 0xD6E8FEB86659FD93U;
    return (mixed ^ mixed >> 31) | 1;
}

static inline uint64_t word_at(uint64_t seed, size_t offset)
{
    return seed == SEED_ZEROS ? 0 : (seed + offset / WORD * WORD_STEP) | HIGH_BITS;
}

unsigned char payload_expected(Payload payload, size_t offset)
{
    uint64_t word = word_at(payload.seed, offset);
    return ((const unsigned char *)&word)[offset % WORD];
}

void payload_fill(Payload payload, size_t kept)
{
    bool same_layout = kept <= PAYLOAD_FULL_CHECK && payload.size <= PAYLOAD_FULL_CHECK;
    for (size_t i = 0; i < span_count(payload.size); i++) {
        Span span = span_of(payload.size, i);
        size_t at = same_layout ? kept / WORD * WORD : span.from;
        for (; at + WORD <= span.to; at += WORD) {
            uint64_t word = word_at(payload.seed, at);
            memcpy(payload.start + at, &word, WORD);
        }
        for (; at < span.to; at++)
            payload.start[at] = payload_expected(payload, at);
    }
}

size_t payload_find_damage(Payload payload, size_t limit)
{
    for (size_t i = 0; i < span_count(payload.size); i++) {
        Span span = span_of(payload.size, i);
        size_t end = span.to < limit ? span.to : limit;
        size_t at = span.from;
        for (; at + WORD <= end; at += WORD) {
            uint64_t word;
            memcpy(&word, payload.start + at, WORD);
            if (word != word_at(payload.seed, at))
                break;
        }
        for (; at < end; at++)
            if (payload.start[at] != payload_expected(payload, at))
                return at;
    }
    return PAYLOAD_INTACT;
}

static void each_span(Payload payload, void (*mark)(const void *start, size_t size))
{
    for (size_t i = 0; i < span_count(payload.size); i++) {
        Span span = span_of(payload.size, i);
        mark(payload.start + span.from, span.to - span.from);
    }
}

void payload_lock(Payload payload)
{
    each_span(payload, sanitizer_forbid);
}

void payload_unlock(Payload payload)
{
    each_span(payload, sanitizer_allow);
}
