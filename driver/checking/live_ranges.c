#include "live_ranges.h"

#define GRAIN  8
#define NO_BIT SIZE_MAX

static bool bitmap_init(Bitmap *bitmap, size_t bits)
{
    size_t words[BITMAP_LEVELS_MAX];
    size_t total = 0;
    *bitmap = (Bitmap){0};
    do {
        bits = bits / 64 + 1;
        words[bitmap->level_count++] = bits + 1; /* a search may look one word past the end */
        total += bits + 1;
    } while (bits > 1);

    bitmap->bytes = total * sizeof(uint64_t);
    bitmap->levels[0] = table_new(bitmap->bytes, false);
    for (unsigned level = 1; level < bitmap->level_count && bitmap->levels[0] != NULL; level++)
        bitmap->levels[level] = bitmap->levels[level - 1] + words[level - 1];
    return bitmap->levels[0] != NULL;
}

static void bitmap_flip(Bitmap *bitmap, size_t bit)
{
    for (unsigned level = 0; level < bitmap->level_count; level++, bit /= 64) {
        uint64_t mask = (uint64_t)1 << (bit % 64);
        uint64_t *word = &bitmap->levels[level][bit / 64];
        *word ^= mask;
        if (*word & ~mask)
            return; /* the word was not zero and still is not, so its summary stands */
    }
}

/* The first set bit at or after `bit`, or NO_BIT. */
static size_t bitmap_next(const Bitmap *bitmap, size_t bit)
{
    unsigned level = 0;
    uint64_t rest;
    while ((rest = bitmap->levels[level][bit / 64] >> (bit % 64)) == 0) {
        if (++level == bitmap->level_count)
            return NO_BIT;
        bit = bit / 64 + 1;
    }
    bit += (size_t)__builtin_ctzll(rest);
    while (level-- > 0)
        bit = bit * 64 + (size_t)__builtin_ctzll(bitmap->levels[level][bit]);
    return bit;
}

/* The last set bit before `bit`, or NO_BIT. */
static size_t bitmap_previous(const Bitmap *bitmap, size_t bit)
{
    unsigned level = 0;
    uint64_t lower;
    while ((lower = bitmap->levels[level][bit / 64] & (((uint64_t)1 << (bit % 64)) - 1)) == 0) {
        if (++level == bitmap->level_count)
            return NO_BIT;
        bit /= 64;
    }
    bit = bit / 64 * 64 + 63 - (size_t)__builtin_clzll(lower);
    while (level-- > 0)
        bit = bit * 64 + 63 - (size_t)__builtin_clzll(bitmap->levels[level][bit]);
    return bit;
}

bool ranges_init(LiveRanges *ranges, size_t span)
{
    *ranges = (LiveRanges){0};
    return bitmap_init(&ranges->starts, span / GRAIN) && bitmap_init(&ranges->ends, span / GRAIN);
}

void ranges_free(LiveRanges *ranges)
{
    table_free(ranges->starts.levels[0], ranges->starts.bytes);
    table_free(ranges->ends.levels[0], ranges->ends.bytes);
}

void ranges_add(LiveRanges *ranges, size_t offset, size_t size)
{
    bitmap_flip(&ranges->starts, offset / GRAIN);
    bitmap_flip(&ranges->ends, (offset + size - 1) / GRAIN);
    ranges->count++;
}

void ranges_remove(LiveRanges *ranges, size_t offset, size_t size)
{
    bitmap_flip(&ranges->starts, offset / GRAIN);
    bitmap_flip(&ranges->ends, (offset + size - 1) / GRAIN);
    ranges->count--;
}

void ranges_prefetch(const LiveRanges *ranges, size_t offset)
{
    __builtin_prefetch(&ranges->starts.levels[0][offset / GRAIN / 64]);
    __builtin_prefetch(&ranges->ends.levels[0][offset / GRAIN / 64]);
}

bool ranges_overlap(const LiveRanges *ranges, size_t offset, size_t size)
{
    /* Either a payload starts in the range, or one ends before the next starts: we are inside it. */
    size_t start = bitmap_next(&ranges->starts, offset / GRAIN);
    return start <= (offset + size - 1) / GRAIN ||
           bitmap_next(&ranges->ends, offset / GRAIN) < start;
}

bool ranges_next(const LiveRanges *ranges, size_t offset, size_t *start, size_t *end)
{
    size_t first = bitmap_next(&ranges->starts, offset / GRAIN);
    if (first == NO_BIT)
        return false;
    *start = first * GRAIN;
    *end = (bitmap_next(&ranges->ends, first) + 1) * GRAIN;
    return true;
}

size_t ranges_end_below(const LiveRanges *ranges, size_t offset)
{
    size_t last = bitmap_previous(&ranges->ends, offset / GRAIN);
    return last == NO_BIT ? 0 : last * GRAIN + 1;
}
