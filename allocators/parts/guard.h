/*
 * GUARD=1: catches the *caller's* mistakes when a block comes back, names them and aborts.
 *
 *   | header with magic | the bytes asked for | canary bytes | seal | footer, if any |
 *
 * The seal records the size asked for, so even a write one byte too far is seen.
 */
#pragma once

#include <stdlib.h>

#include "mapped.h"

#define GUARD_CANARY 0xCB

/* Mixed into the seal, so that no plausible data passes for one. */
#define GUARD_SEAL_KEY ((Tag)0x5EA1ED0FF1CEB0C5)

/* An overflow starts at the first byte, so a long padding need not be filled to its end. */
#define GUARD_CANARY_MAX 64

static inline Tag *guard_seal_of(const Block *block)
{
    return (Tag *)((char *)block_payload(block) + block_capacity(block));
}

static inline Tag guard_request(const Block *block)
{
    return *guard_seal_of(block) ^ GUARD_SEAL_KEY;
}

static inline size_t guard_canary_bytes(const Block *block, size_t request)
{
    return min_size(block_capacity(block) - request, GUARD_CANARY_MAX);
}

/* The last step of every allocation. A NULL payload means that memlib refused, and has set errno. */
static inline void *guard_hand_out(void *payload, size_t request)
{
    if (MM_GUARD && payload != NULL) {
        Block *block = block_of(payload);
        *guard_seal_of(block) = request ^ GUARD_SEAL_KEY;
        memset((char *)payload + request, GUARD_CANARY, guard_canary_bytes(block, request));
    }
    return payload;
}

static inline bool guard_is_intact(const Block *block)
{
    if (guard_request(block) > block_capacity(block))
        return false;
    size_t request = (size_t)guard_request(block);
    const unsigned char *canary = (unsigned char *)block_payload(block) + request;
    for (size_t i = 0; i < guard_canary_bytes(block, request); i++)
        if (canary[i] != GUARD_CANARY)
            return false;
    return MM_FOOTERS != MM_FOOTERS_ALL ||
           *footer_before(block_next(block)) == (TAG_MAGIC | block_size(block) | TAG_ALLOCATED);
}

static inline const char *guard_find_mistake(const Block *block)
{
    bool below_break = could_be_block(block);
    if (!below_break && !mapped_owns(block))
        return "wild free: no block is there (or a double free of memory that has left the heap)";
    if ((*block_header(block) & TAG_MAGIC_MASK) != TAG_MAGIC)
        return "wild free: no header is there (or an overflow from the block before destroyed it)";
    if (block_is_free(block))
        return "double free: the block is already free";
    size_t room =
        below_break ? (size_t)((char *)heap_epilogue - (const char *)block) : mapping_room(block);
    if (block_size(block) < BLOCK_OVERHEAD || block_size(block) > room)
        return "overflow: the block before has overwritten this one's header";
    if (!guard_is_intact(block))
        return "overflow: bytes past the end of the block were written";
    return NULL;
}

static inline void guard_verify(const char *function, const void *payload)
{
    const char *mistake = MM_GUARD ? guard_find_mistake(block_of(payload)) : NULL;
    if (mistake != NULL) {
        fprintf(stderr, "%s(%p): %s\n", function, payload, mistake);
        abort();
    }
}

/* A visitor for mm_walk; `context` is a bool, which it clears at the first damaged guard. */
static inline void guard_check_block(const mm_block_info *block, void *context)
{
    bool *ok = context;
    if (*ok && block->payload != NULL && !guard_is_intact(block_of(block->payload)))
        *ok = heap_broken("overflow: a block's guard is overwritten", block->start);
}
