/*
 * What the driver keeps in each block, to see whether the allocator disturbs it, and to let an
 * allocator that reads a word which is not its own find there what a real program could leave.
 *
 * The pattern depends on the block's seed and on the position in it, so bytes copied from another
 * block or another place are wrong too. Blocks over PAYLOAD_FULL_CHECK hold it only in a sample of
 * their bytes.
 */
#pragma once

#include "driver/base/support.h"
#include "driver/process/filling.h"

#define PAYLOAD_INTACT SIZE_MAX

/* The seed whose pattern is all zeros: what calloc must give. */
#define SEED_ZEROS 0

typedef struct {
    unsigned char *start;
    size_t size;
    uint64_t seed;
} Payload;

/* As the JSON has it, such as "free_tags". */
const char *filling_name(Filling filling);

/*
 * For the block that request `op` starts; with FILLING_ID_BYTES, `op` is the block's id. The heap
 * must be open, since links point into it.
 */
uint64_t filling_seed(Filling filling, size_t op);

/* Writes the pattern. The first `kept` bytes hold that of a block of `kept` bytes already. */
void payload_fill(Payload payload, size_t kept);

/* The offset of the first wrong byte below `limit`, or PAYLOAD_INTACT. */
size_t payload_find_damage(Payload payload, size_t limit);

/* The same two for the bytes from `from` up to `to`, all of them, whatever the payload's size. */
void pattern_write(Payload payload, size_t from, size_t to);
size_t pattern_find_damage(Payload payload, size_t from, size_t to);

unsigned char payload_expected(Payload payload, size_t offset);

/* Has a sanitizer report any access to the pattern's bytes, or stop doing so. */
void payload_lock(Payload payload, bool locked);
