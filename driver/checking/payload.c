#include "payload.h"

#include <sys/mman.h>

#include "memlib.h"
#include "memlib/sanitizer.h"

#define WORD sizeof(uint64_t)

/* ---- The fillings. Each is a ring of words, and a seed is a filling and a place in its ring. ---- */

enum {
    RING_WORDS = 1021, /* a prime, so that no stride of an allocator's is in step with it */
    RING_BYTES = RING_WORDS * WORD,
    SEED_PLACE_BITS = 16,
    SMALL_SIZES = 16, /* a false tag or link reaches this many steps: into a neighbour, mostly */
};

#define HIGH_BITS 0x8080808080808080U
#define FLAG_BITS 0x0000000700000007U /* of a tag in either half of a word */
#define ODD_BITS  0x0000000100000001U

/* Twice over, so that a ring's worth of bytes can be read from any place in it. */
typedef uint64_t Ring[2 * RING_WORDS];

static Ring *rings;
static void *ring_heaps[FILLING_KINDS]; /* the heap that each was made for */

/* SplitMix64's. */
static uint64_t scramble(uint64_t number)
{
    number = (number + 1) * 0x9E3779B97F4A7C15U;
    number = (number ^ number >> 30) * 0xBF58476D1CE4E5B9U;
    number = (number ^ number >> 27) * 0x94D049BB133111EBU;
    return number ^ number >> 31;
}

static uint64_t uniform_word(Filling filling, uint64_t random)
{
    uint64_t steps = 2 + random % SMALL_SIZES;
    uint64_t other_steps = 2 + random / SMALL_SIZES % SMALL_SIZES;
    switch (filling) {
    case FILLING_FREE_TAGS: return 16 * steps;
    case FILLING_USED_TAGS: return 16 * steps | 3;
    case FILLING_HALF_TAGS: return 8 * steps | 8 * other_steps << 32;
    case FILLING_LINKS: return (uintptr_t)mem_heap_lo() + 8 * steps * other_steps;
    case FILLING_NOISE: return random | HIGH_BITS | ODD_BITS;
    default: return 0;
    }
}

static uint64_t plausible_word(uint64_t random)
{
    uint64_t rest = random / 8;
    uint64_t flags = scramble(random) & FLAG_BITS;
    switch (random % 8) {
    case 0: return uniform_word(FILLING_FREE_TAGS, rest);
    case 1: return uniform_word(FILLING_FREE_TAGS, rest) | (flags & 3);
    case 2: return uniform_word(FILLING_HALF_TAGS, rest);
    case 3: return uniform_word(FILLING_HALF_TAGS, rest) | (flags & ODD_BITS);
    case 4: return uniform_word(FILLING_LINKS, rest);
    case 5: return rest % SMALL_SIZES - 1; /* a count, or -1 */
    default: return 0;
    }
}

static uint64_t ring_word(Filling filling, size_t place)
{
    uint64_t random = scramble(place);
    if (filling != FILLING_MIXED && filling != FILLING_OPPOSITE)
        return uniform_word(filling, random);
    uint64_t word = plausible_word(random / 2);
    bool plausible_here = (random % 2 == 0) == (filling == FILLING_MIXED);
    return plausible_here ? word : word ^ (scramble(random) | HIGH_BITS | FLAG_BITS);
}

/* The rings are read-only, or an allocator's wild store could change what is expected. */
static void make_ring(Filling filling)
{
    size_t bytes = FILLING_KINDS * sizeof(Ring);
    if (rings == NULL)
        rings = must_have(table_new(bytes, false));
    mprotect(rings, bytes, PROT_READ | PROT_WRITE);
    for (size_t place = 0; place < RING_WORDS; place++)
        rings[filling][place] = rings[filling][RING_WORDS + place] = ring_word(filling, place);
    mprotect(rings, bytes, PROT_READ);
    ring_heaps[filling] = mem_heap_lo();
}

const char *filling_name(Filling filling)
{
    static const char *const names[FILLING_KINDS] = {
        "zeros",     "mixed", "opposite", "free_tags", "used_tags",
        "half_tags", "links", "noise",    "id_bytes",  "none",
    };
    return names[filling];
}

uint64_t filling_seed(Filling filling, size_t op)
{
    enum { PLACES_APART = 631 }; /* the golden section, so that close requests start far apart */
    if (filling == FILLING_ID_BYTES)
        return (uint64_t)filling << SEED_PLACE_BITS | (uint8_t)op;
    if (ring_heaps[filling] != mem_heap_lo())
        make_ring(filling);
    return (uint64_t)filling << SEED_PLACE_BITS | (uint64_t)op * PLACES_APART % RING_WORDS;
}

static bool is_unwritten(uint64_t seed)
{
    return seed >> SEED_PLACE_BITS == FILLING_NONE;
}

/* The pattern from `offset` on, for at least RING_BYTES. */
static const unsigned char *pattern_at(uint64_t seed, size_t offset)
{
    static unsigned char id_bytes[RING_BYTES];
    if (seed >> SEED_PLACE_BITS == FILLING_ID_BYTES)
        return id_bytes[0] == (uint8_t)seed ? id_bytes
                                            : memset(id_bytes, (uint8_t)seed, RING_BYTES);
    size_t at = (uint16_t)seed * WORD + offset;
    return (const unsigned char *)rings[seed >> SEED_PLACE_BITS] +
           (at < RING_BYTES ? at : at % RING_BYTES);
}

unsigned char payload_expected(Payload payload, size_t offset)
{
    return *pattern_at(payload.seed, offset);
}

void pattern_write(Payload payload, size_t from, size_t to)
{
    if (is_unwritten(payload.seed))
        return;
    const unsigned char *pattern = pattern_at(payload.seed, from);
    for (; from < to; from += RING_BYTES)
        memcpy(payload.start + from, pattern, least(to - from, RING_BYTES));
}

size_t pattern_find_damage(Payload payload, size_t from, size_t to)
{
    if (is_unwritten(payload.seed))
        return PAYLOAD_INTACT;
    const unsigned char *pattern = pattern_at(payload.seed, from);
    for (; from < to; from += RING_BYTES) {
        size_t length = least(to - from, RING_BYTES);
        if (memcmp(payload.start + from, pattern, length) == 0)
            continue;
        size_t same = 0;
        while (payload.start[from + same] == pattern[same])
            same++;
        return from + same;
    }
    return PAYLOAD_INTACT;
}

/* ---- The bytes of a payload that hold the pattern ---- */

typedef struct {
    size_t from, to;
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

void payload_fill(Payload payload, size_t kept)
{
    bool same_layout = kept <= PAYLOAD_FULL_CHECK && payload.size <= PAYLOAD_FULL_CHECK;
    for (size_t i = 0; i < span_count(payload.size); i++) {
        Span span = span_of(payload.size, i);
        pattern_write(payload, same_layout ? kept : span.from, span.to);
    }
}

size_t payload_find_damage(Payload payload, size_t limit)
{
    size_t damage = PAYLOAD_INTACT;
    for (size_t i = 0; i < span_count(payload.size) && damage == PAYLOAD_INTACT; i++) {
        Span span = span_of(payload.size, i);
        damage = pattern_find_damage(payload, span.from, least(span.to, limit));
    }
    return damage;
}

void payload_lock(Payload payload, bool locked)
{
    for (size_t i = 0; i < span_count(payload.size); i++) {
        Span span = span_of(payload.size, i);
        if (locked)
            sanitizer_forbid(payload.start + span.from, span.to - span.from);
        else
            sanitizer_allow(payload.start + span.from, span.to - span.from);
    }
}
