/*
 * hybrid: the lab's ideas together, each where it is best. Dense like a best-fit allocator, and
 * fast like a size-class one.
 *
 *   | block | tables | run of 48s | slab of 32s | block | free | block |   top   |
 *
 * - Blocks have a 4-byte header, free ones are coalesced, and bins give a nearly best fit
 *   (hybrid/blocks.h, hybrid/bins.h).
 * - Sizes for which even that header costs 16 bytes move to headerless slabs once they are
 *   common (hybrid/slabs.h).
 * - Small blocks and slots are recycled through quick lists, which are emptied before they
 *   make the heap grow by much (hybrid/cache.h).
 *
 * malloc and free: O(1), amortized, since each free pays for its later flush. Weaknesses: a few
 * survivors can pin many slabs, and the heap ends at 64 GiB.
 *
 * All memory comes from mem_sbrk, and the state outside the heap is under 128 bytes.
 */
#include "hybrid/cache.h"
#include "hybrid/inspect.h"

int mm_init(void)
{
    memset(&heap, 0, sizeof heap);
    heap.base = more_heap((size_t)FIRST_BLOCK * UNIT);
    if (heap.base == NULL)
        return -1;
    use_bins(NULL);
    heap.top = heap.end = FIRST_BLOCK;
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
        cache_dissolve(); /* even the tables may be all that parts two large holes */
        block = take_existing(units);
    } else if (flush_if_due()) {
        block = take_existing(units);
    }
    if (block == 0 && grow_top(units))
        block = take_top(units);
    if (block == 0) {
        cache_dissolve();
        block = take_or_grow(units);
    }
    return block != 0 ? words(block) : NULL;
}

static inline void *allocate_block(Units units)
{
    Ref block = take_existing(units);
    return block != 0 ? words(block) : make_room(units);
}

__attribute__((noinline, flatten)) static void *malloc_from_new_run(Units units)
{
    void *payload = refill_blocks(units);
    return payload != NULL ? payload : allocate_block(units);
}

__attribute__((noinline, flatten)) static void *malloc_from_slab(unsigned list)
{
    if (refill_slots(list))
        return quick_pop(list);
    if (heap.cache->quick[block_list(list / 2 + 1)] != 0)
        return quick_pop(block_list(list / 2 + 1));
    add_demand(list, run_length(list / 2 + 1));
    return malloc_from_new_run(list / 2 + 1);
}

__attribute__((noinline, flatten)) static void *malloc_uncached(size_t size)
{
    if (!fits_any_heap(size))
        return refuse_request(size);
    if (unlikely(heap.cache == NULL)) {
        bool busy = size <= capacity_of(CACHED_UNITS_MAX) && ++heap.small_requests > CACHE_AFTER;
        if (busy || single_bin_is_crowded())
            cache_create();
    }
    return allocate_block(units_for(size));
}

__attribute__((flatten)) void *mm_malloc(size_t size)
{
    if (unlikely(size - 1 >= heap.cached_bytes))
        return malloc_uncached(size);
    size_t list = list_for_request(size);
    if (likely(heap.cache->quick[list] != 0))
        return quick_pop(list);
    if (!is_slot_list(list))
        return malloc_from_new_run(list / 2);

    /* A block one unit larger can serve a slot's request, and does until the size is common. */
    size_t with_header = block_list(list / 2 + 1);
    if (!(heap.slab_sizes >> list / 2 & 1) && heap.cache->quick[with_header] != 0)
        return quick_pop(with_header);
    return malloc_from_slab(list);
}

/* ---- free ---- */

/*
 * The quick list of a slot or a block; out of range for a large block. A block's list number is
 * its header without the lowest bit. Which of the two comes next cannot be predicted, so a mask
 * chooses. For a slot the word read is its own first, because the one before is a neighbour's.
 */
static inline size_t list_in_page(const Word *payload, size_t entry)
{
    size_t slot = entry & SLOT_UNITS_MAX;
    ptrdiff_t mask = -(ptrdiff_t)(slot == 0);
    return 2 * slot | (payload[mask] >> 1 & (size_t)mask);
}

__attribute__((noinline, flatten)) static void free_uncached(Ref block)
{
    release(block, block_units(block));
    if (unlikely(top_units() > TRIM_UNITS))
        trim_top();
}

void mm_free(void *ptr)
{
    /* NULL is far outside the page map, so the usual case needs no test for it. */
    size_t ref = ((uintptr_t)ptr - (uintptr_t)heap.base) / UNIT;
    size_t list;
    if (likely(ref / PAGE_UNITS < heap.mapped_pages))
        list = list_in_page(ptr, heap.page_map[ref / PAGE_UNITS]);
    else if (ptr != NULL)
        list = list_in_page(ptr, 0);
    else
        return;

    if (likely(list < heap.cached_lists))
        quick_push(list, (Ref)ref, ptr);
    else
        free_uncached((Ref)ref);
}

/* ---- realloc ---- */

/* Grows a block into the free space after it, if that is enough. */
static inline bool grow_in_place(Ref block, Units have, Units units)
{
    Ref next = block + have;
    if (next == heap.top) {
        if (top_units() < units - have)
            return false;
        heap.top = block + units;
    } else if (is_free(next) && block_units(next) >= units - have) {
        consume(next, block_units(next), units - have);
    } else {
        return false;
    }
    set_units(block, units);
    return true;
}

/* Moves a block down by `distance` units into the free block before it, without resizing it. */
static inline Ref slide_down(Ref block, Units have, Units distance)
{
    Units hole = *footer_before(block);
    Ref first = take_free(block - hole, hole, hole);
    set_units(first, hole + have);
    memmove(words(block - distance), words(block), capacity_of(have));
    return keep_part(first, hole - distance, have);
}

/* For a block that cannot grow where it is with the heap as it is. Returns 0 if it must move. */
__attribute__((noinline)) static Ref grow_with_effort(Ref block, Units have, Units units)
{
    Ref next = block + have;
    Units hole = prev_is_free(block) ? *footer_before(block) : 0;
    if (next != heap.top) {
        Units after = is_free(next) ? block_units(next) : 0;
        if (hole < have / 8 || hole + have + after < units)
            return 0;
        block = slide_down(block, have, hole);
        return grow_in_place(block, have, units) ? block : 0;
    }

    if (find_fit(units) != 0)
        return 0;
    /*
     * The hole below is often where this block was before. Take most of it back, but only once
     * the block has doubled: by then the small blocks that need a place there have found one. If
     * they had to go to the top, each would force this block to move again.
     */
    bool slide = hole >= units / 32 && hole <= units / 2 && hole > 0;
    Units distance = slide ? hole - hole / 16 : 0;
    if (top_units() + distance < units - have && !grow_top(units - have - distance))
        return 0;
    if (slide)
        block = slide_down(block, have, distance);
    else if (heap.waiting > 0 && (have ^ units) > have / 16)
        cache_flush(); /* now and then: a waiting block may be all that parts this from the hole */
    return grow_in_place(block, have, units) ? block : 0;
}

__attribute__((noinline, flatten)) static void *realloc_block(void *ptr, size_t size)
{
    Ref block = ref_of(ptr);
    Units have = block_units(block);
    Units units = units_for(size);
    if (units <= have)
        return words(keep_part(block, 0, units));
    if (grow_in_place(block, have, units))
        return ptr;
    block = grow_with_effort(block, have, units);
    return block != 0 ? words(block) : NULL;
}

__attribute__((flatten)) void *mm_realloc(void *ptr, size_t size)
{
    if (unlikely(ptr == NULL || !fits_any_heap(size)))
        return realloc_by_moving(ptr, size);

    size_t list = list_in_page(ptr, page_entry(ref_of(ptr)));
    size_t capacity = is_slot_list(list) ? (size_t)(list / 2) * UNIT : capacity_of(list / 2);
    if (capacity - size < UNIT && list / 2 < HUGE)
        return ptr;

    /* Between small sizes, a copy through the quick lists is cheaper than splitting or merging. */
    if (!is_slot_list(list) && (list >= heap.cached_lists || size > heap.cached_bytes)) {
        void *resized = realloc_block(ptr, size);
        if (resized != NULL)
            return resized;
        capacity = capacity_of(block_units(ref_of(ptr)));
    }
    void *moved = mm_malloc(size);
    if (moved == NULL)
        return size <= capacity ? ptr : NULL;
    memcpy(moved, ptr, min_size(size, capacity));
    mm_free(ptr);
    return moved;
}

/* ---- The rest of mm.h ---- */

void *mm_calloc(size_t count, size_t size)
{
    return calloc_by_malloc(count, size);
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    if (!aligned_request_is_possible(alignment, size) || !fits_any_heap(size + alignment))
        return refuse_aligned_request(alignment, size);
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

void mm_walk(mm_visitor *visit, void *context)
{
    walk_heap(visit, context);
}

bool mm_checkheap(int line)
{
    return report_verdict(check_heap(), line);
}
