/*
 * The three allocators of mm.c with every knob, and tuned for speed. Read mm.c first: with the same
 * settings, the two files put each block in the same place. The build takes this one when it is
 * given a knob that mm.c lacks, as in `make ALLOCATOR=explicit GUARD=1`.
 *
 *   implicit     | used | FREE | used |  FREE  |      steps over every block
 *   explicit     FREE - FREE - FREE                   one list
 *   segregated   [32] FREE   [48]   [64] FREE - FREE  a list for each class of sizes
 *
 * The costs are those of mm.c. This file chooses a block, parts/free_lists.h keeps the lists, and
 * parts/tagged_allocator.h has the rest of mm.h.
 *
 * The build reads these lines. The last names the default.
 * Knobs of implicit: FIT COALESCE SPLIT_MIN SPLIT_END FOOTERS CHUNK TRIM MAP_MIN GUARD
 * Knobs of explicit: FIT ORDER COALESCE SPLIT_MIN SPLIT_END FOOTERS CHUNK TRIM MAP_MIN GUARD
 * Knobs of segregated: FIT ORDER COALESCE SPLIT_MIN SPLIT_END FOOTERS CLASSES CHUNK TRIM MAP_MIN GUARD
 */
#define MM_IMPLICIT   1
#define MM_EXPLICIT   2
#define MM_SEGREGATED 3
#ifndef MM_ALLOCATOR
#define MM_ALLOCATOR MM_SEGREGATED
#endif

#if !defined(MM_FOOTERS) && MM_ALLOCATOR != MM_SEGREGATED
#define MM_FOOTERS MM_FOOTERS_ALL /* as in the textbook */
#endif

#define HAS_LISTS       (MM_ALLOCATOR != MM_IMPLICIT)
#define FREE_NODE_BYTES (HAS_LISTS ? 2 * sizeof(void *) : 0)
#define LIST_COUNT      (MM_ALLOCATOR == MM_SEGREGATED ? 64 : 1) /* a bitmap in one word has 64 */

#include "parts/free_lists.h"
#include "parts/tagged_allocator.h"

enum {
    GOOD_FIT_DIVISOR = 16, /* FIT=good takes a block that wastes at most this part of the request */
    UNMERGED_DIVISOR = 8,  /* COALESCE=threshold merges when this part of the heap waits for it */
};

/* ==== Finding a fit ==== */

static inline Block *first_fit_between(unsigned list, Block *from, const Block *stop, size_t size)
{
    for (Block *block = from; block != stop; block = list_next(list, block))
        if (block_size(block) >= size)
            return block;
    return NULL;
}

static inline Block *next_fit(unsigned list, size_t size)
{
    Block *resume = *rover_of(list);
    if (resume != NULL && !block_is_free(resume))
        resume = list_next(list, resume);
    Block *found = first_fit_between(list, resume, NULL, size);
    if (found == NULL)
        found = first_fit_between(list, list_first(list), resume, size);
    return found;
}

/* The smallest block that fits, or the first that wastes no more than `tolerance` bytes. */
static inline Block *best_fit(unsigned list, size_t size, size_t tolerance)
{
    Block *best = NULL;
    size_t least_waste = SIZE_MAX;
    for (Block *block = list_first(list); block != NULL; block = list_next(list, block)) {
        if (block_size(block) < size || block_size(block) - size >= least_waste)
            continue;
        best = block;
        least_waste = block_size(block) - size;
        if (least_waste <= tolerance || MM_ORDER == MM_ORDER_SIZE)
            break;
    }
    return best;
}

static inline Block *worst_fit(unsigned list, size_t size)
{
    Block *worst = NULL;
    for (Block *block = list_first(list); block != NULL; block = list_next(list, block))
        if (worst == NULL || block_size(block) > block_size(worst))
            worst = block;
    return worst != NULL && block_size(worst) >= size ? worst : NULL;
}

static inline Block *search_list(unsigned list, size_t size)
{
    switch (MM_FIT) {
    case MM_FIT_FIRST: return first_fit_between(list, list_first(list), NULL, size);
    case MM_FIT_NEXT: return next_fit(list, size);
    case MM_FIT_BEST: return best_fit(list, size, 0);
    case MM_FIT_WORST: return worst_fit(list, size);
    default: return best_fit(list, size, size / GOOD_FIT_DIVISOR);
    }
}

/* Only the request's own list can lack a fit: every block in a later one is large enough. */
static inline Block *free_set_find(size_t size)
{
    if (LIST_COUNT == 1)
        return search_list(0, size);

    /* Only first fit can take the newest block without comparing it with others of its class. */
    if (NEWEST_WAITS && MM_FIT != MM_FIT_FIRST && newest.size >= size &&
        (nonempty_classes >> size_class(newest.size) & 1))
        free_set_add(NULL, 0); /* nothing takes its turn, so it goes on its list */

    bool newest_fits = NEWEST_WAITS && newest.size >= size;
    uint64_t candidates = nonempty_classes & (UINT64_MAX << size_class(size));
    if (newest_fits) /* the search would end there */
        candidates &= ~(UINT64_MAX << size_class(newest.size));
    while (candidates != 0) {
        unsigned list = MM_FIT == MM_FIT_WORST ? floor_log2(candidates) : lowest_bit(candidates);
        bool all_alike = holds_one_size(list) && !HAS_ROVERS;
        Block *block = all_alike ? block_of(lists[list].next) : search_list(list, size);
        if (block != NULL)
            return block;
        candidates &= ~((uint64_t)1 << list);
    }
    return newest_fits ? newest.block : NULL;
}

/* Most requests need no search: the fit is clearly a block of the exact size, or the newest. */
static inline Sized obvious_fit(size_t size)
{
    if (!NEWEST_WAITS || !holds_one_size(size_class(size)))
        return (Sized){NULL, 0};
    unsigned own = size_class(size);
    uint64_t candidates = nonempty_classes >> own;
    if ((candidates & 1) && newest.size != size)
        return (Sized){list_first(own), size};
    if (newest.size >= size &&
        (candidates == 0 || newest.size <= (size_t)(own + lowest_bit(candidates)) * MM_ALIGNMENT))
        return newest;
    return (Sized){NULL, 0};
}

/* ==== Deferred coalescing: COALESCE=scan and COALESCE=threshold ==== */

/* Merges a free block with the free blocks after it. Returns the list's next block still there. */
static inline Block *merge_forward(unsigned list, Block *block)
{
    Block *end = block_next(block);
    while (block_is_free(end))
        end = block_next(end);
    Block *next = list_next(list, block);
    if (end == block_next(block))
        return next;
    while (next != NULL && next > block && next < end)
        next = list_next(list, next);

    for (Block *swallowed = block_next(block); swallowed != end; swallowed = block_next(swallowed))
        free_set_remove(swallowed);
    free_set_remove(block);
    size_t size = (size_t)((char *)end - (char *)block);
    tag_free(block, size, prev_is_free(block));
    free_set_add(block, size);
    return next;
}

/* Goes the way that a search for `size` goes, merging, until a block has `enough` bytes. */
static inline void merge_along_search(size_t size, size_t enough)
{
    for (unsigned i = 0; i < LIST_COUNT; i++) {
        unsigned list = (size_class(size) + i) % LIST_COUNT;
        for (Block *block = list_first(list), *next; block != NULL; block = next) {
            next = merge_forward(list, block);
            if (block_size(block) >= enough)
                return;
        }
    }
}

static inline void merge_everything(void)
{
    merge_along_search(BLOCK_MIN, SIZE_MAX);
    unmerged = 0;
}

/* ==== malloc and free ==== */

OUT_OF_LINE static void *search_and_place(size_t size)
{
    bool sees_all = LIST_COUNT == 1 && (MM_FIT == MM_FIT_BEST || MM_FIT == MM_FIT_WORST);
    if (MM_COALESCE == MM_COALESCE_SCAN)
        merge_along_search(size, sees_all ? SIZE_MAX : size);
    Block *block = free_set_find(size);
    if (block == NULL)
        block = heap_grow(size);
    if (block == NULL && MM_COALESCE == MM_COALESCE_THRESHOLD) {
        merge_everything(); /* the heap is full, so do not wait for the threshold */
        block = free_set_find(size);
        block = block != NULL ? block : heap_grow(size);
    }
    if (block == NULL)
        return NULL;
    size_t total = block_size(block);
    if (HAS_ROVERS)
        *rover_of(size_class(total)) = block;
    return block_payload(heap_place(block, total, size));
}

static inline void *allocate_block(size_t size)
{
    Sized fit = obvious_fit(size);
    if (fit.size == 0)
        return search_and_place(size);
    return block_payload(heap_place(fit.block, fit.size, size));
}

static inline void free_block(Block *block)
{
    bool counts = MM_COALESCE == MM_COALESCE_THRESHOLD;
    if (counts && (prev_is_free(block) || block_is_free(block_next(block))))
        unmerged += block_size(block);
    heap_release(block);
    if (counts && unmerged > mem_heapsize() / UNMERGED_DIVISOR)
        merge_everything();
}
