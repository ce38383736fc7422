/*
 * Blocks with a mapping of their own (MAP_MIN). Freeing one returns its pages at once, so a
 * large block never leaves a hole in the heap.
 *
 *   | padding | Mapping | header | payload ...            | spare |
 *   ^ page boundary                                               ^ page boundary
 */
#pragma once

#include "block.h"
#include "ring.h"

typedef struct {
    Ring ring; /* only the walk and the checks need to find mappings */
    char *start;
    size_t length;
} Mapping;

static Ring mappings;
static uintptr_t lowest_mapping = UINTPTR_MAX, highest_mapping; /* so that a wild link is seen */

static inline bool wants_mapping(size_t request)
{
    return MM_MAP_MIN != 0 && request >= max_size(MM_MAP_MIN, 1);
}

static inline Mapping *mapping_of(const Block *block)
{
    return (Mapping *)block - 1;
}

static inline Block *mapping_block(const Ring *ring)
{
    return block_at(ring, sizeof(Mapping));
}

static inline size_t mapping_room(const Block *block)
{
    return (size_t)(mapping_of(block)->start + mapping_of(block)->length - (const char *)block);
}

static inline void tag_mapped(Block *block)
{
    tag_allocated(block, mapping_room(block), false);
    *block_header(block) |= TAG_MAPPED;
}

/* Returns the payload, or NULL. */
static inline void *mapped_alloc(size_t request, size_t alignment)
{
    /* Pages are aligned already, so only a larger alignment leaves the padding in doubt. */
    size_t front = sizeof(Mapping) + HEADER_BYTES;
    size_t lead = alignment <= mem_pagesize() ? round_up(front, alignment) : front + alignment;
    size_t length = round_up(lead + request + GUARD_BYTES + FOOTER_BYTES, mem_pagesize());
    char *start = mem_map(length);
    if (start == NULL)
        return NULL;

    Block *block = block_of((void *)round_up((uintptr_t)start + front, alignment));
    *mapping_of(block) = (Mapping){.start = start, .length = length};
    ring_insert_after(&mapping_of(block)->ring, &mappings);
    lowest_mapping = min_size(lowest_mapping, (uintptr_t)mapping_of(block));
    highest_mapping = max_size(highest_mapping, (uintptr_t)mapping_of(block));
    tag_mapped(block);
    return block_payload(block);
}

static inline void mapped_free(Block *block)
{
    Mapping *mapping = mapping_of(block);
    ring_remove(&mapping->ring);
    mem_unmap(mapping->start, mapping->length);
}

/* Resizes within the mapping, giving back the pages no longer needed; NULL if it is too small. */
static inline Block *mapped_resize(Block *block, size_t request)
{
    if (request > block_capacity(block))
        return NULL;
    Mapping *mapping = mapping_of(block);
    size_t spare = (block_capacity(block) - request) & ~(mem_pagesize() - 1);
    if (spare > 0) {
        mapping->length -= spare;
        mem_unmap(mapping->start + mapping->length, spare);
        tag_mapped(block);
    }
    return block;
}

static inline bool mapped_owns(const Block *block)
{
    for (Ring *ring = mappings.next; ring != &mappings; ring = ring->next)
        if (mapping_block(ring) == block)
            return true;
    return false;
}

static inline void mapped_walk(mm_visitor *visit, void *context)
{
    for (Ring *ring = mappings.next; ring != &mappings; ring = ring->next) {
        Mapping *mapping = (Mapping *)ring;
        visit_block(visit, context, mapping->start, mapping->length,
                    block_payload(mapping_block(ring)));
    }
}

static inline bool mapped_check(void)
{
    Ring *prev = &mappings;
    for (Ring *ring = mappings.next; ring != &mappings; prev = ring, ring = ring->next) {
        Block *block = mapping_block(ring);
        Mapping *mapping = (Mapping *)ring;
        if ((uintptr_t)ring < lowest_mapping || (uintptr_t)ring > highest_mapping)
            return heap_broken("a link between mappings points outside them", prev);
        if (ring->prev != prev)
            return heap_broken("the links between mappings disagree", block);
        if (((uintptr_t)mapping->start | mapping->length) % mem_pagesize() != 0)
            return heap_broken("a mapping is not whole pages", block);
        if (!block_is_mapped(block) || block_is_free(block) ||
            block_size(block) != mapping_room(block))
            return heap_broken("a mapped block's header does not match its mapping", block);
    }
    return mappings.prev == prev || heap_broken("the list of mappings ends early", prev);
}
