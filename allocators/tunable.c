/*
 * The three allocators of mm.c with every knob, and tuned for speed. Read mm.c first: with the same
 * settings, the two files put each block in the same place. The build takes this one when it is
 * given a knob that mm.c lacks, as in `make ALLOCATOR=explicit GUARD=1`.
 *
 *   implicit     | used | FREE | used |  FREE  |      steps over every block
 *   explicit     FREE - FREE - FREE                   one list
 *   segregated   [32] FREE   [48]   [64] FREE - FREE  a list for each class of sizes
 *
 * The costs are those of mm.c. Two parts below define the free set
 * (parts/free_set.h), and each refinement has a header of its own.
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

/*
 * The textbook's settings (parts/knobs.h) measure best for segregated too, but for this one.
 * With fine classes, first fit is nearly as dense as best fit, and searches less.
 */
#if MM_ALLOCATOR == MM_SEGREGATED
#ifndef MM_FOOTERS
#define MM_FOOTERS MM_FOOTERS_FREE
#endif
#endif

/* Only the implicit list needs no links in its free blocks, and only segregated has many lists. */
#define FREE_NODE_BYTES (MM_ALLOCATOR == MM_IMPLICIT ? 0 : 2 * sizeof(void *))
#define LIST_COUNT      (MM_ALLOCATOR == MM_SEGREGATED ? CLASS_COUNT : 1)

#include "parts/block.h"              /* headers, footers and their accessors */
#include "parts/free_list.h"          /* links, and where a block joins a list */
#include "parts/free_set.h"           /* what each of the two parts defines */
#include "parts/place_and_coalesce.h" /* grow, split and merge */
#include "parts/size_classes.h"       /* which list a size belongs on */

#include "parts/deferred.h"     /* COALESCE other than immediate */
#include "parts/guard.h"        /* GUARD=1 */
#include "parts/list_check.h"   /* mm_checkheap, for the lists */
#include "parts/mapped.h"       /* MAP_MIN */
#include "parts/newest.h"       /* a speed trick of segregated */
#include "parts/rover.h"        /* FIT=next */
#include "parts/tagged_check.h" /* mm_checkheap, for the blocks */
#include "parts/tagged_heap.h"  /* realloc in place, alignment and TRIM */

/* The block of one list that the knob FIT picks, or NULL. It follows the two parts. */
static inline Block *search_list(unsigned list, size_t size);

#if MM_ALLOCATOR == MM_IMPLICIT
/* ==== implicit: the heap itself is the list ==== */

static inline Block *free_block_from(Block *block)
{
    while (block != heap_epilogue && !block_is_free(block))
        block = block_next(block);
    return block == heap_epilogue ? NULL : block;
}

static inline Block *free_set_first(unsigned list)
{
    (void)list;
    return free_block_from(heap_first);
}

static inline Block *free_set_next(unsigned list, const Block *block)
{
    (void)list;
    return free_block_from(block_next(block));
}

static inline Block *free_set_find(size_t size)
{
    return search_list(0, size);
}

/* A block joins and leaves by the bit in its header, so there is nothing to link or unlink. */
static inline void free_set_add(Block *block, size_t size)
{
    (void)size;
    rover_keep_on_header(block);
}

static inline void free_set_remove(Block *block)
{
    (void)block;
}

static inline bool free_set_hand_over(Block *block, Block *rest, size_t size)
{
    (void)block, (void)rest, (void)size;
    return true;
}

static inline void free_set_clear(void)
{
}

static inline bool free_set_check(Census *members)
{
    return check_implicit_list(members);
}

#else
/* ==== explicit and segregated: a list for each class of sizes. explicit has one class. ==== */

static Ring lists[LIST_COUNT];

static inline Block *free_set_first(unsigned list)
{
    return block_after(&lists[list], &lists[list]);
}

static inline Block *free_set_next(unsigned list, const Block *block)
{
    return block_after(links(block), &lists[list]);
}

static inline void free_set_add(Block *block, size_t size)
{
    Sized due = newest_exchange(block, size);
    if (due.size == 0)
        return;
    unsigned list = size_class(due.size);
    list_insert(&lists[list], due.block);
    nonempty_classes |= (uint64_t)1 << list;
}

static inline void free_set_remove(Block *block)
{
    if (newest_replace(block, NULL, 0))
        return;
    rover_step_past(block);

    /* A list's only block has the head on both sides, and the head tells which list it is. */
    Ring *node = links(block);
    if (node->next == node->prev)
        nonempty_classes &= ~((uint64_t)1 << (node->next - lists));
    ring_remove(node);
}

/* Only the request's own list can lack a fit: every block in a later one is large enough. */
static inline Block *free_set_find(size_t size)
{
    if (LIST_COUNT == 1)
        return search_list(0, size);
    if (newest_has_rivals(size))
        free_set_add(NULL, 0); /* nothing takes its turn, so it goes on its list */

    uint64_t candidates = lists_ahead_of_newest(size) & (UINT64_MAX << size_class(size));
    while (candidates != 0) {
        unsigned list = MM_FIT == MM_FIT_WORST ? floor_log2(candidates) : lowest_bit(candidates);
        bool all_alike = holds_one_size(list) && !HAS_ROVERS;
        Block *block = all_alike ? block_of(lists[list].next) : search_list(list, size);
        if (block != NULL)
            return block;
        candidates &= ~((uint64_t)1 << list);
    }
    return newest_fits(size) ? newest.block : NULL;
}

/* What is left of a split block keeps its place, unless its new size belongs elsewhere. */
static inline bool free_set_hand_over(Block *block, Block *rest, size_t size)
{
    if (NEWEST_WAITS)
        return newest_replace(block, rest, size);
    unsigned list = size_class(size);
    if (MM_ORDER == MM_ORDER_SIZE || list != size_class(block_size(block)))
        return false;
    list_replace(block, rest);
    rover_hand_over(block, rest);
    return true;
}

static inline void free_set_clear(void)
{
    for (unsigned list = 0; list < LIST_COUNT; list++)
        ring_init(&lists[list]);
    nonempty_classes = 0;
    newest = (Sized){NULL, 0};
}

static inline bool free_set_check(Census *members)
{
    return newest_check(members) && check_lists(lists, members);
}

#endif
/* ==== Finding a fit on one list ==== */

/* FIT=good takes a block at once if it wastes no more than this part of the request. */
enum { GOOD_FIT_DIVISOR = 16 };

static inline Block *first_fit_between(unsigned list, Block *from, const Block *stop, size_t size)
{
    for (Block *block = from; block != stop; block = free_set_next(list, block))
        if (block_size(block) >= size)
            return block;
    return NULL;
}

static inline Block *next_fit(unsigned list, size_t size)
{
    Block *resume = rover_of(list);
    if (resume != NULL && !block_is_free(resume))
        resume = free_set_next(list, resume);
    Block *found = first_fit_between(list, resume, NULL, size);
    if (found == NULL)
        found = first_fit_between(list, free_set_first(list), resume, size);
    return found;
}

/* The smallest block that fits, or the first that wastes no more than `tolerance` bytes. */
static inline Block *best_fit(unsigned list, size_t size, size_t tolerance)
{
    Block *best = NULL;
    size_t least_waste = SIZE_MAX;
    for (Block *block = free_set_first(list); block != NULL; block = free_set_next(list, block)) {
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
    for (Block *block = free_set_first(list); block != NULL; block = free_set_next(list, block))
        if (worst == NULL || block_size(block) > block_size(worst))
            worst = block;
    return worst != NULL && block_size(worst) >= size ? worst : NULL;
}

static inline Block *search_list(unsigned list, size_t size)
{
    switch (MM_FIT) {
    case MM_FIT_FIRST: return first_fit_between(list, free_set_first(list), NULL, size);
    case MM_FIT_NEXT: return next_fit(list, size);
    case MM_FIT_BEST: return best_fit(list, size, 0);
    case MM_FIT_WORST: return worst_fit(list, size);
    default: return best_fit(list, size, size / GOOD_FIT_DIVISOR);
    }
}

/* ==== malloc and free ==== */

int mm_init(void)
{
    free_set_clear();
    rovers_clear();
    unmerged = 0;
    ring_init(&mappings);
    return heap_init() ? 0 : -1;
}

/* Finds a fit, grows the heap if there is none, and places. Returns the payload, or NULL. */
OUT_OF_LINE static void *allocate(size_t size)
{
    deferred_before_search(size);
    Block *block = free_set_find(size);
    if (block == NULL)
        block = heap_grow(size);
    if (block == NULL)
        block = deferred_last_resort(size);
    if (block == NULL)
        return NULL;
    rover_set(block);
    return block_payload(heap_place(block, size));
}

ALL_INLINED void *mm_malloc(size_t request)
{
    if (!request_is_possible(request))
        return refuse_request(request);
    if (wants_mapping(request))
        return guard_hand_out(mapped_alloc(request, MM_ALIGNMENT), request);

    size_t size = block_size_for(request);
    Sized fit = obvious_fit(size); /* segregated can often skip the search */
    if (fit.size != 0)
        return guard_hand_out(block_payload(heap_take(fit.block, fit.size, size)), request);
    return guard_hand_out(allocate(size), request);
}

static inline void trim(void)
{
    if (MM_TRIM != 0) {
        heap_trim(MM_TRIM);
        rover_keep_in_heap();
    }
}

ALL_INLINED void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    Block *block = block_of(ptr);
    if (MM_GUARD)
        guard_verify("mm_free", ptr);
    if (block_is_mapped(block)) {
        mapped_free(block);
        return;
    }
    if (MM_GUARD)
        guard_retire(block);
    if (MM_COALESCE == MM_COALESCE_IMMEDIATE)
        free_and_coalesce(block);
    else
        deferred_free(block);
    trim();
}

/* ==== The rest of mm.h ==== */

/* realloc without a new block, or NULL. A size that crosses MAP_MIN has to move. */
static inline Block *resize(Block *block, size_t request)
{
    if (block_is_mapped(block) != wants_mapping(request))
        return NULL;
    if (block_is_mapped(block))
        return mapped_resize(block, request);
    block = heap_resize(block, block_size_for(request));
    if (block != NULL) {
        rover_keep_on_header(block);
        trim();
    }
    return block;
}

ALL_INLINED void *mm_realloc(void *ptr, size_t size)
{
    if (ptr != NULL && request_is_possible(size)) {
        if (MM_GUARD)
            guard_verify("mm_realloc", ptr);
        Block *block = resize(block_of(ptr), size);
        if (block != NULL)
            return guard_hand_out(block_payload(block), size);
    }
    return realloc_by_moving(ptr, size);
}

void *mm_calloc(size_t count, size_t size)
{
    return calloc_by_malloc(count, size);
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    if (!aligned_request_is_possible(alignment, size))
        return refuse_aligned_request(alignment, size);
    if (alignment <= MM_ALIGNMENT)
        return mm_malloc(size);
    if (wants_mapping(size))
        return guard_hand_out(mapped_alloc(size, alignment), size);
    void *roomy = allocate(size_with_alignment(block_size_for(size), alignment));
    return roomy == NULL
               ? NULL
               : guard_hand_out(heap_align(block_of(roomy), block_size_for(size), alignment), size);
}

size_t mm_usable_size(void *ptr)
{
    if (ptr == NULL)
        return 0;
    return MM_GUARD ? (size_t)guard_request(block_of(ptr)) : block_capacity(block_of(ptr));
}

void mm_walk(mm_visitor *visit, void *context)
{
    heap_walk(visit, context);
    mapped_walk(visit, context);
}

bool mm_checkheap(int line)
{
    bool ok = check_heap() && mapped_check();
    if (ok && MM_GUARD)
        mm_walk(guard_check_block, &ok);
    return ok || check_failed_at(line);
}
