/*
 * A block with boundary tags, and the accessors that hide its bits.
 *
 *   allocated:  | header | payload ...                       | footer, if FOOTERS=all |
 *   free:       | header | the free set's node | ...         | footer                 |
 *                        ^ aligned
 *
 * A tag is one word: the block's whole size, whose low three bits are always zero and so hold
 * flags. The header leads to the next block; the footer lets the next block find this one.
 *
 * Define FREE_NODE_BYTES first: the room that a free block needs for its links.
 */
#pragma once

#include "common.h"
#include "knobs.h"

/* may_alias: the same bytes are a tag at one time and a link or a payload at another. */
typedef uint64_t __attribute__((may_alias)) Tag;

/* Only ever pointed to; the pointer is the header's address. */
typedef struct Block Block;

#define TAG_ALLOCATED      ((Tag)1)
#define TAG_PREV_ALLOCATED ((Tag)2) /* only in headers, and only if FOOTERS=free */
#define TAG_MAPPED         ((Tag)4) /* the block has a mapping of its own */
#define TAG_FLAGS          ((Tag)7)

/* With GUARD=1 the top 16 bits of a tag, which no size reaches, hold a magic number. */
#define TAG_MAGIC      (MM_GUARD ? (Tag)0xB10C << 48 : 0)
#define TAG_MAGIC_MASK (MM_GUARD ? (Tag)0xFFFF << 48 : 0)

enum {
    HEADER_BYTES = sizeof(Tag),
    FOOTER_BYTES = MM_FOOTERS == MM_FOOTERS_ALL ? sizeof(Tag) : 0, /* of an allocated block */
    GUARD_BYTES = MM_GUARD ? sizeof(Tag) : 0,
    BLOCK_OVERHEAD = HEADER_BYTES + GUARD_BYTES + FOOTER_BYTES,
    BLOCK_MIN =
        (2 * sizeof(Tag) + (FREE_NODE_BYTES) + MM_ALIGNMENT - 1) / MM_ALIGNMENT * MM_ALIGNMENT,
};

_Static_assert(TAG_FLAGS < MM_ALIGNMENT, "sizes leave the flag bits clear");

static Block *heap_first; /* the lowest block, or the epilogue in an empty heap */
static Block *heap_epilogue;

/* Whether a header could be at this address, so that it and a free node are safe to read. */
static inline bool could_be_block(const Block *block)
{
    uintptr_t address = (uintptr_t)block;
    return address >= (uintptr_t)heap_first && address < (uintptr_t)heap_epilogue &&
           (uintptr_t)heap_epilogue - address >= BLOCK_MIN &&
           (address + HEADER_BYTES) % MM_ALIGNMENT == 0;
}

static inline Block *block_at(const void *base, size_t offset)
{
    return (Block *)((const char *)base + offset);
}

static inline size_t tag_size(Tag tag)
{
    return (size_t)(tag & ~(TAG_FLAGS | TAG_MAGIC_MASK));
}

static inline Tag *block_header(const Block *block)
{
    return (Tag *)block;
}

static inline size_t block_size(const Block *block)
{
    return tag_size(*block_header(block));
}

static inline bool block_is_free(const Block *block)
{
    return !(*block_header(block) & TAG_ALLOCATED);
}

static inline bool block_is_mapped(const Block *block)
{
    return MM_MAP_MIN != 0 && (*block_header(block) & TAG_MAPPED);
}

static inline void *block_payload(const Block *block)
{
    return (char *)block + HEADER_BYTES;
}

static inline Block *block_of(const void *payload)
{
    return (Block *)((const char *)payload - HEADER_BYTES);
}

static inline size_t block_capacity(const Block *block)
{
    return block_size(block) - BLOCK_OVERHEAD;
}

/* The size of the block that serves a request. */
static inline size_t block_size_for(size_t request)
{
    return max_size(round_up(request + BLOCK_OVERHEAD, MM_ALIGNMENT), BLOCK_MIN);
}

static inline Block *block_next(const Block *block)
{
    return block_at(block, block_size(block));
}

/* The previous block's footer, if it has one. */
static inline Tag *footer_before(const Block *block)
{
    return block_header(block) - 1;
}

static inline bool prev_is_free(const Block *block)
{
    if (MM_FOOTERS == MM_FOOTERS_ALL)
        return !(*footer_before(block) & TAG_ALLOCATED);
    return !(*block_header(block) & TAG_PREV_ALLOCATED);
}

/* For these two the previous block must be free: an allocated one may have no footer. */
static inline size_t prev_size(const Block *block)
{
    return tag_size(*footer_before(block));
}

static inline Block *block_prev(const Block *block)
{
    return (Block *)((const char *)block - prev_size(block));
}

/* The header flag that records the previous block's state; footers on all blocks need none. */
static inline Tag prev_flag(bool prev_free)
{
    return MM_FOOTERS == MM_FOOTERS_FREE && !prev_free ? TAG_PREV_ALLOCATED : 0;
}

/* Tells `block` that the state of the one before it has changed. */
static inline void set_prev_free(Block *block, bool prev_free)
{
    if (MM_FOOTERS == MM_FOOTERS_FREE)
        *block_header(block) = (*block_header(block) & ~TAG_PREV_ALLOCATED) | prev_flag(prev_free);
}

/* These two write a block's own tags. Its next neighbour is the caller's to tell. */
static inline void tag_free(Block *block, size_t size, bool prev_free)
{
    *block_header(block) = TAG_MAGIC | size | prev_flag(prev_free);
    *footer_before(block_at(block, size)) = TAG_MAGIC | size;
}

static inline void tag_allocated(Block *block, size_t size, bool prev_free)
{
    *block_header(block) = TAG_MAGIC | size | TAG_ALLOCATED | prev_flag(prev_free);
    if (MM_FOOTERS == MM_FOOTERS_ALL)
        *footer_before(block_at(block, size)) = TAG_MAGIC | size | TAG_ALLOCATED;
}
