/*
 * What the driver keeps in each block, to see whether the allocator disturbs it, and to let an
 * allocator that reads a word which is not its own find there what a real program could leave.
 *
 * The pattern depends on the block's seed and on the position in it, so bytes copied from another
 * block or another place are wrong too. Blocks over PAYLOAD_FULL_CHECK hold it only in a sample of
 * their bytes.
 */
#ifndef DRIVER_PAYLOAD_H
#define DRIVER_PAYLOAD_H

#include <stddef.h>
#include <stdint.h>

#define PAYLOAD_INTACT SIZE_MAX

/* The kinds of word in a pattern. */
typedef enum {
    FILLING_ZEROS,
    /*
     * Where one of these two has a plausible word, the other has noise. They differ in every byte,
     * and in every bit where a tag has a flag, so no store can go unseen in both.
     */
    FILLING_MIXED,
    FILLING_OPPOSITE,
    /* Each of these is the same all over, so a short trace meets it wherever its blocks lie. */
    FILLING_FREE_TAGS, /* multiples of 16, in 8 bytes */
    FILLING_USED_TAGS, /* the same with flags set */
    FILLING_HALF_TAGS, /* multiples of 8, in 4 bytes */
    FILLING_LINKS,     /* addresses in the heap */
    FILLING_NOISE,     /* odd words, with no byte zero: what no allocator would store */
    FILLING_NONE,      /* nothing is written or checked, as in a timed replay */
    FILLING_KINDS,
} Filling;

/* The seed whose pattern is all zeros: what calloc must give. */
#define SEED_ZEROS 0

typedef struct {
    unsigned char *start;
    size_t size;
    uint64_t seed;
} Payload;

/* As the JSON has it, such as "free_tags". */
const char *filling_name(Filling filling);

/* For the block that request `op` starts. The heap must be open, since links point into it. */
uint64_t filling_seed(Filling filling, size_t op);

static inline uint64_t payload_seed(size_t op)
{
    return filling_seed(FILLING_NOISE, op);
}

/* Writes the pattern. The first `kept` bytes hold that of a block of `kept` bytes already. */
void payload_fill(Payload payload, size_t kept);

/* The offset of the first wrong byte below `limit`, or PAYLOAD_INTACT. */
size_t payload_find_damage(Payload payload, size_t limit);

/* The same two for the bytes from `from` up to `to`, all of them, whatever the payload's size. */
void pattern_write(Payload payload, size_t from, size_t to);
size_t pattern_find_damage(Payload payload, size_t from, size_t to);

unsigned char payload_expected(Payload payload, size_t offset);

/* Has a sanitizer report any access to the pattern's bytes, or stop doing so. */
void payload_lock(Payload payload);
void payload_unlock(Payload payload);

#endif
