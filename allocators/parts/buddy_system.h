/*
 * All of mm.h for a buddy system. Blocks come in a series of sizes, the "orders". A block is
 * only ever split into two buddies, and merges only with its own buddy, which follows from its
 * offset and order. The including file defines the series, by the five functions declared below.
 *
 * The heap is the left part of one endless tree of such splits, so it can grow piece by piece.
 *
 *   | header | payload, or a free list's links ... |
 */
#pragma once

#include "entry_points.h"
#include "ring.h"

/* A block: its distance from the first, and its order. */
typedef struct {
    size_t offset;
    unsigned order;
} Place;

enum { ORDERS = 64, NO_ORDER = ORDERS };

static inline size_t order_size(unsigned order);

/* The least order with `size` bytes, or NO_ORDER. */
static inline unsigned order_for(size_t size);

/* The order of the upper buddy when `order` is split, or NO_ORDER. The lower is `order - 1`. */
static inline unsigned upper_order(unsigned order);

/* The largest order that can start at `offset`; NO_ORDER, which is larger than all, at 0. */
static inline unsigned largest_order_at(size_t offset);

static inline Place buddy_of(Place place);

typedef enum { BLOCK_USED = 1, BLOCK_FREE, BLOCK_SIGNPOST } BlockState;

/* An aligned payload starts further in, behind a signpost: a copy of its block's header. */
typedef struct __attribute__((may_alias)) {
    uint64_t state : 2, order : 6;
    uint64_t shift : 56; /* how much further */
} Header;

_Static_assert(sizeof(Header) == 8, "a header is one word");

/* The heap grows by a block of at least this size, because growth is a system call. */
#define LEAST_GROWTH 2048

/* The knob START: mm_init makes one free block of at least this size. 0: the heap starts empty. */
#ifndef MM_START
#define MM_START 0
#endif

static char *arena; /* one header short of an aligned address */
static size_t arena_size;
static Ring free_lists[ORDERS];
static uint64_t nonempty; /* a bit for each list */
static size_t used_count; /* for the checker: a wrong order can hide whole blocks from its walk */

static inline Header *header_at(size_t offset)
{
    return (Header *)(arena + offset);
}

static inline Ring *links_at(size_t offset)
{
    return (Ring *)(header_at(offset) + 1);
}

static inline Place place_of(const void *payload)
{
    const Header *header = (const Header *)payload - 1;
    return (Place){(size_t)((const char *)header - arena) - (size_t)header->shift, header->order};
}

static inline Place parent_of(Place a, Place b)
{
    return a.offset < b.offset ? (Place){a.offset, a.order + 1} : (Place){b.offset, b.order + 1};
}

/* A buddy that has been split has a header here too, but of a lower order. */
static inline bool is_whole_and_free(Place place)
{
    return place.offset < arena_size && header_at(place.offset)->state == BLOCK_FREE &&
           header_at(place.offset)->order == place.order;
}

static inline void list_add(Place place)
{
    *header_at(place.offset) = (Header){.state = BLOCK_FREE, .order = place.order};
    ring_insert_after(links_at(place.offset), &free_lists[place.order]);
    nonempty |= (uint64_t)1 << place.order;
}

static inline void list_remove(Place place)
{
    ring_remove(links_at(place.offset));
    if (ring_is_empty(&free_lists[place.order]))
        nonempty &= ~((uint64_t)1 << place.order);
}

static inline void release(Place place)
{
    for (Place buddy; is_whole_and_free(buddy = buddy_of(place)); place = parent_of(place, buddy))
        list_remove(buddy);
    list_add(place);
}

/* Splits a block that is on no list down to `order`. With `keep_start`, its first bytes stay. */
static inline Place split_down(Place place, unsigned order, bool keep_start)
{
    while (place.order > order && upper_order(place.order) != NO_ORDER) {
        Place lower = {place.offset, place.order - 1};
        Place upper = {place.offset + order_size(lower.order), upper_order(place.order)};
        bool take_upper = !keep_start && upper.order < lower.order && upper.order >= order;
        list_add(take_upper ? lower : upper);
        place = take_upper ? upper : lower;
    }
    *header_at(place.offset) = (Header){.state = BLOCK_USED, .order = place.order};
    return place;
}

static inline Place piece_at(size_t offset, unsigned order)
{
    return (Place){offset, (unsigned)min_size(largest_order_at(offset), order)};
}

/*
 * How far the heap must reach to have a free block of `order`. New pieces merge with what is free
 * at the end, so this plays those merges through without making them.
 */
static inline size_t size_to_hold(unsigned order)
{
    Place merged = {SIZE_MAX, 0};
    size_t end = arena_size;
    do {
        size_t previous = merged.offset;
        merged = piece_at(end, order);
        end += order_size(merged.order);
        for (Place buddy; (buddy = buddy_of(merged)).offset < merged.offset &&
                          (buddy.offset == previous || is_whole_and_free(buddy));)
            merged = parent_of(merged, buddy);
    } while (merged.order < order);
    return end;
}

static inline bool grow(unsigned order)
{
    size_t size = size_to_hold(order);
    if (size - arena_size > INTPTR_MAX || more_heap(size - arena_size) == NULL)
        return no_memory() != NULL;
    while (arena_size < size) {
        Place piece = piece_at(arena_size, order);
        arena_size += order_size(piece.order);
        release(piece);
    }
    return true;
}

static inline void *allocate_block(size_t request)
{
    unsigned order = order_for(sizeof(Header) + request);
    if (order == NO_ORDER)
        return no_memory();
    if (nonempty >> order == 0 && !grow((unsigned)max_size(order, order_for(LEAST_GROWTH))))
        return NULL;

    /* One bit scan finds the least order that has a block. */
    Place place = place_of(free_lists[order + lowest_bit(nonempty >> order)].next);
    list_remove(place);
    used_count++;
    return header_at(split_down(place, order, false).offset) + 1;
}

static inline void *allocate(size_t size, size_t alignment)
{
    char *start = allocate_block(size + alignment - MM_ALIGNMENT);
    size_t shift = alignment > MM_ALIGNMENT ? -(uintptr_t)start & (alignment - 1) : 0;
    if (shift == 0)
        return start;
    Header *header = (Header *)start - 1;
    header->shift = shift;
    ((Header *)(start + shift))[-1] = (Header){BLOCK_SIGNPOST, header->order, shift};
    return start + shift;
}

int mm_init(void)
{
    size_t padding = MM_ALIGNMENT - sizeof(Header);
    char *start = more_heap(padding);
    if (start == NULL)
        return -1;
    arena = start + padding;
    arena_size = used_count = 0;
    nonempty = 0;
    for (unsigned order = 0; order < ORDERS; order++)
        ring_init(&free_lists[order]);
    if (MM_START == 0)
        return 0;
    unsigned order = MM_START > REQUEST_MAX ? NO_ORDER : order_for((size_t)MM_START);
    return order != NO_ORDER && grow(order) ? 0 : -1;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    used_count--;
    release(place_of(ptr));
}

void *mm_realloc(void *ptr, size_t size)
{
    if (size == 0 || size > mm_usable_size(ptr))
        return realloc_by_moving(ptr, size);
    if (((Header *)ptr - 1)->shift == 0)
        split_down(place_of(ptr), order_for(sizeof(Header) + size), true);
    return ptr;
}

size_t mm_usable_size(void *ptr)
{
    if (ptr == NULL)
        return 0;
    Place place = place_of(ptr);
    return (size_t)(arena + place.offset + order_size(place.order) - (char *)ptr);
}

void mm_walk(mm_visitor *visit, void *context)
{
    for (size_t offset = 0; offset < arena_size; offset += order_size(header_at(offset)->order)) {
        Header *header = header_at(offset);
        visit_block(visit, context, header, order_size(header->order),
                    header->state == BLOCK_FREE ? NULL : (char *)(header + 1) + header->shift);
    }
}

static inline bool check_blocks(size_t *free_count)
{
    if (arena + arena_size != (char *)mem_heap_hi() + 1)
        return heap_broken("the blocks do not end at the break", arena + arena_size);
    size_t used = 0;
    for (size_t offset = 0; offset < arena_size; offset += order_size(header_at(offset)->order)) {
        Header *header = header_at(offset);
        Place place = {offset, header->order};
        if ((header->state != BLOCK_USED && header->state != BLOCK_FREE) ||
            place.order > order_for(arena_size - offset) ||
            order_size(place.order) > arena_size - offset ||
            header->shift >= order_size(place.order))
            return heap_broken("a header is overwritten", header);
        if (place.order > largest_order_at(offset))
            return heap_broken("no split could put a block of this size here", header);
        if (header->state == BLOCK_FREE && is_whole_and_free(buddy_of(place)))
            return heap_broken("a block and its buddy are both free", header);
        *free_count += header->state == BLOCK_FREE;
        used += header->state == BLOCK_USED;
    }
    return used == used_count || heap_broken("an allocated block has vanished", arena);
}

static inline bool check_lists(size_t free_count)
{
    for (unsigned order = 0; order < ORDERS; order++) {
        const Ring *head = &free_lists[order];
        if ((nonempty >> order & 1) == ring_is_empty(head))
            return heap_broken("the bitmap is wrong about a list", arena);
        for (const Ring *prev = head, *node = head->next; node != head;
             prev = node, node = node->next, free_count--) {
            size_t offset = (uintptr_t)node - (uintptr_t)links_at(0);
            if (offset % MM_ALIGNMENT != 0 || !is_whole_and_free((Place){offset, order}) ||
                node->prev != prev)
                return heap_broken(
                    "a list links to no free block of its order, or its links disagree",
                    prev == head ? node : prev);
        }
    }
    return free_count == 0 || heap_broken("a free block is on no list", arena);
}

static inline bool check_heap(void)
{
    size_t free_count = 0;
    return check_blocks(&free_count) && check_lists(free_count);
}
