/*
 * What the driver keeps in each block, to see whether the allocator disturbs it.
 *
 * The pattern depends on the block's seed and on the position in it, so a byte copied from
 * another block or another place is wrong too. No byte of it is zero. Blocks over
 * PAYLOAD_FULL_CHECK hold it only in a sample of their bytes.
 */
#ifndef DRIVER_PAYLOAD_H
#define DRIVER_PAYLOAD_H

#include <stddef.h>
#include <stdint.h>

#define PAYLOAD_INTACT SIZE_MAX

/* The seed whose pattern is all zeros: what calloc must give. */
#define SEED_ZEROS 0

typedef struct {
    unsigned char *start;
    size_t size;
    uint64_t seed;
} Payload;

uint64_t payload_seed(size_t op);

/* Writes the pattern. The first `kept` bytes hold that of a block of `kept` bytes already. */
void payload_fill(Payload payload, size_t kept);

/* The offset of the first wrong byte below `limit`, or PAYLOAD_INTACT. */
size_t payload_find_damage(Payload payload, size_t limit);

unsigned char payload_expected(Payload payload, size_t offset);

/* Has a sanitizer report any access to the pattern's bytes, or stop doing so. */
void payload_lock(Payload payload);
void payload_unlock(Payload payload);

#endif
