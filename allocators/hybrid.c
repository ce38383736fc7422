/*
 * hybrid: the lab's ideas together, each where it is best. Dense like a best-fit allocator, and
 * fast like a size-class one.
 *
 *   | block | tables | run of 48s | slab of 32s | block | free | block |   top   |
 *
 * - Blocks have a 4-byte header, free ones are coalesced, and bins give a nearly best fit
 *   (hybrid/blocks.h, bins.h, resize.h).
 * - Sizes for which even that header costs 16 bytes move to headerless slabs once they are
 *   common (hybrid/slabs.h).
 * - Small blocks and slots are recycled through quick lists, which are emptied before they
 *   make the heap grow by much (hybrid/cache.h, refill.h).
 * - The tables for all this are in the heap, and come only when they pay (hybrid/tables.h).
 *
 * GOAL=speed gives up a few points of utilization: it has no slabs, so free reads just a header,
 * and it searches less, lets more wait, and takes memory in larger steps.
 *
 * malloc and free: O(1), amortized, since each free pays for its later flush. Weaknesses: a few
 * survivors can pin many slabs, and the heap ends at 64 GiB.
 *
 * With DEBUG=1, each step asserts what it relies on.
 *
 * All memory comes from mem_sbrk, and the state outside the heap is at most 128 bytes.
 *
 * Knobs: GOAL
 */
#define MM_GOAL_BALANCE 1
#define MM_GOAL_SPEED   2
#ifndef MM_GOAL
#define MM_GOAL MM_GOAL_BALANCE
#endif

enum { FOR_SPEED = MM_GOAL == MM_GOAL_SPEED, HAS_SLABS = !FOR_SPEED };

#define HAS_OWN_MALLOC
#include "hybrid/inspect.h"
#include "hybrid/refill.h"
#include "hybrid/resize.h"

int mm_init(void)
{
    heap.base = more_heap((size_t)FIRST_BLOCK * UNIT);
    if (heap.base == NULL)
        return -1;
    heap.end = FIRST_BLOCK;
    start_over();
    return 0;
}

/* ---- malloc ---- */

static inline bool fits_any_heap(size_t size)
{
    return size != 0 && size < (size_t)HEAP_UNITS_MAX * UNIT;
}

/* For when the heap has no room as it is. */
__attribute__((noinline)) static void *make_room(Units units)
{
    Ref block = 0;
    if (units > heap.end / 4) {
        dissolve_cache(); /* even the tables may be all that separates two large holes */
        block = take_existing(units);
    } else if (flush_if_due()) {
        block = take_existing(units);
    }
    if (block == 0 && grow_top(units))
        block = take_top(units);
    if (block == 0) {
        dissolve_cache();
        block = take_or_grow(units);
    }
    return block != 0 ? words(block) : NULL;
}

static inline void *allocate_block(Units units)
{
    Ref block = take_existing(units);
    return block != 0 ? words(block) : make_room(units);
}

/* For a small request whose quick list is empty. */
__attribute__((noinline, flatten)) static void *malloc_by_refill(size_t size)
{
    if (unlikely(!has_all_tables()))
        grow_tables_if_due(size);
    Units units = units_for(size);
    if (HAS_SLABS) {
        /* Requests of this size go on to use the list that serves this one. */
        unsigned list = list_with_stock(size);
        *route_for(size) = (uint8_t)(list != 0 ? list : block_list(units));
        if (list != 0)
            return quick_pop(list);
    }
    void *payload = refill_blocks(units);
    return payload != NULL ? payload : allocate_block(units);
}

__attribute__((noinline, flatten)) static void *malloc_from_bins(Units units)
{
    return allocate_block(units);
}

__attribute__((noinline)) static void *malloc_with_few_tables(size_t size)
{
    grow_tables_if_due(size);
    return malloc_from_bins(units_for(size));
}

__attribute__((noinline)) static void *malloc_uncached(size_t size)
{
    if (!fits_any_heap(size))
        return refuse_request(size);
    Units units = units_for(size);
    if (heap.nonempty_bins == 0 && units > SMALL_UNITS_MAX && units <= top_units())
        return words(take_top(units));
    return has_all_tables() ? malloc_from_bins(units) : malloc_with_few_tables(size);
}

void *mm_malloc(size_t size)
{
    if (unlikely(size - 1 >= heap.cached_bytes))
        return malloc_uncached(size);
    size_t list = HAS_SLABS ? *route_for(size) : block_list(units_for(size));
    if (unlikely(*quick_head(list) == NULL))
        return malloc_by_refill(size);
    return quick_pop(list);
}

/* ---- free ---- */

/* A block's list number is its header without the lowest bit: out of range, if it is large. */
static inline size_t list_by_header(const Word *payload)
{
    return payload[-1] >> 1;
}

/*
 * Whether a slot or a block comes next cannot be predicted, so both take the same steps, with no
 * branch. The word before a slot is a neighbour's, so a zero is read in its place.
 */
static inline size_t list_in_page(const Word *payload, size_t page)
{
    size_t slot = heap.page_map[page] & SLOT_UNITS_MAX;
    const Word *tag = slot != 0 ? &heap.tables->no_header : payload - 1;
    return 2 * slot + (*tag >> 1);
}

static inline bool is_in_page_map(const void *ptr)
{
    return HAS_SLABS && page_of(ptr) < heap.mapped_pages;
}

__attribute__((noinline, flatten)) static void free_uncached(void *ptr)
{
    Ref block = ref_of(ptr);
    release(block, block_units(block));
    if (unlikely(top_units() > TRIM_UNITS))
        trim_top();
}

static inline void free_to_list(size_t list, void *ptr)
{
    if (likely((uint32_t)list < heap.cached_lists))
        hold(list, ptr);
    else
        free_uncached(ptr);
}

void mm_free(void *ptr)
{
    /* NULL is far outside the page map, so the usual case needs no test for it. */
    if (likely(is_in_page_map(ptr)))
        free_to_list(list_in_page(ptr, page_of(ptr)), ptr);
    else if (ptr != NULL)
        free_to_list(list_by_header(ptr), ptr);
}

/* ---- realloc ---- */

__attribute__((noinline, flatten)) static void *realloc_by_copy(void *ptr, size_t size, size_t list,
                                                                size_t capacity)
{
    void *moved = mm_malloc(size);
    if (moved == NULL)
        return size <= capacity ? ptr : NULL;
    memcpy(moved, ptr, min_size(size, capacity));
    free_to_list(list, ptr);
    return moved;
}

__attribute__((noinline, flatten)) static void *realloc_block(void *ptr, size_t size)
{
    Ref block = resize_block(ref_of(ptr), units_for(size));
    if (block != 0)
        return words(block);
    size_t capacity = capacity_of(block_units(ref_of(ptr)));
    size_t spare = (size_t)spare_units(units_for(size)) * UNIT;
    void *moved =
        spare > 0 ? realloc_by_copy(ptr, size + spare, list_by_header(ptr), capacity) : NULL;
    return moved != NULL ? moved : realloc_by_copy(ptr, size, list_by_header(ptr), capacity);
}

/* Out of line, as are the others, so that a realloc that changes nothing saves no registers. */
__attribute__((noinline)) static void *realloc_edge_case(void *ptr, size_t size)
{
    return realloc_by_moving(ptr, size);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (unlikely(ptr == NULL || !fits_any_heap(size)))
        return realloc_edge_case(ptr, size);

    size_t list = is_in_page_map(ptr) ? list_in_page(ptr, page_of(ptr)) : list_by_header(ptr);
    size_t capacity = list_capacity(list);
    if (capacity - size < UNIT && list / 2 < HUGE)
        return ptr;

    /* Between small sizes, a copy through the quick lists is cheaper than splitting or merging. */
    if (is_slot_list(list) || (list < heap.cached_lists && size <= heap.cached_bytes))
        return realloc_by_copy(ptr, size, list, capacity);
    return realloc_block(ptr, size);
}

/* ---- The rest of mm.h ---- */

/* For mm_aligned_alloc. */
static inline void *allocate(size_t size, size_t alignment)
{
    if (!fits_any_heap(size + alignment))
        return no_memory();
    if (alignment <= UNIT)
        return mm_malloc(size);
    void *roomy = allocate_block(units_for(size + alignment - UNIT));
    if (roomy == NULL)
        return NULL;
    Units skip = (Units)(-(uintptr_t)roomy % alignment / UNIT);
    return words(keep_part(ref_of(roomy), skip, units_for(size)));
}

size_t mm_usable_size(void *ptr)
{
    if (ptr == NULL)
        return 0;
    Units slot = slot_units(ref_of(ptr));
    return slot != 0 ? (size_t)slot * UNIT : capacity_of(block_units(ref_of(ptr)));
}

/* mm_walk and the heap check are in hybrid/inspect.h. */
