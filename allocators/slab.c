/*
 * Slabs, in the manner of Linux's SLUB. A slab is a 4 KiB page of equal objects without headers;
 * its free objects link to each other. Each size class lists its partial slabs. A full slab is on
 * no list, and an empty one goes back to the page allocator (pages.h), for any class to use.
 * Requests over 2 KiB get a run of whole pages.
 *
 *   partial[96] -> | used | FREE | used | FREE | ... |  ->  | FREE | used | used | ... |
 *                            `------------^
 *
 * malloc and free: O(1) for objects. Weaknesses: rounding up to a class, and a single survivor
 * keeps its whole page.
 */
#include "parts/entry_points.h"
#include "parts/pages.h"

/* kmalloc's classes. 96 and 192 are there because so many real objects are just over 64 or 128. */
static const uint16_t class_sizes[] = {8, 16, 32, 64, 96, 128, 192, 256, 512, 1024, 2048};

enum {
    CLASS_COUNT = sizeof class_sizes / sizeof *class_sizes,
    OBJECT_MAX = 2048,
    NO_OBJECT = PAGE_BYTES,
};

/* In a free object: the offset of the next one in its slab. */
typedef uint16_t __attribute__((may_alias)) Link;

static PageNumber partial[CLASS_COUNT];

/* A page is aligned, so objects are aligned to whatever divides their size. */
static inline unsigned class_for(size_t size, size_t alignment)
{
    unsigned size_class = 0;
    while (class_sizes[size_class] < size || (class_sizes[size_class] & (alignment - 1)) != 0)
        size_class++;
    return size_class;
}

static inline size_t object_size(PageNumber slab)
{
    return class_sizes[page_info(slab)->size_class];
}

static inline Link *link_at(PageNumber slab, size_t offset)
{
    return (Link *)(page_address(slab) + offset);
}

static bool add_slab(unsigned size_class)
{
    PageNumber slab = pages_alloc(1);
    if (slab == 0)
        return false;
    size_t size = class_sizes[size_class];
    size_t offset = 0;
    for (; offset + 2 * size <= PAGE_BYTES; offset += size)
        *link_at(slab, offset) = (Link)(offset + size);
    *link_at(slab, offset) = NO_OBJECT;
    *page_info(slab) = (Page){.length = 1, .use = RUN_SLAB, .size_class = (uint8_t)size_class};
    page_list_add(&partial[size_class], slab);
    return true;
}

static inline void *object_alloc(unsigned size_class)
{
    if (partial[size_class] == 0 && !add_slab(size_class))
        return no_memory();
    PageNumber slab = partial[size_class];
    Page *info = page_info(slab);
    Link *object = link_at(slab, info->first_free);
    info->first_free = *object;
    info->in_use++;
    if (info->first_free == NO_OBJECT)
        page_list_remove(&partial[size_class], slab);
    return object;
}

static inline void object_free(PageNumber slab, Link *object)
{
    Page *info = page_info(slab);
    if (info->first_free == NO_OBJECT)
        page_list_add(&partial[info->size_class], slab);
    *object = info->first_free;
    info->first_free = (uint16_t)((char *)object - page_address(slab));
    if (--info->in_use == 0) {
        page_list_remove(&partial[info->size_class], slab);
        pages_free(slab, 1);
    }
}

static inline size_t pages_for(size_t size)
{
    return (size + PAGE_BYTES - 1) / PAGE_BYTES;
}

static inline void *allocate(size_t size, size_t alignment)
{
    if (size <= OBJECT_MAX && alignment <= OBJECT_MAX)
        return object_alloc(class_for(size, alignment));
    size_t roomy = pages_for(size) + pages_for(alignment) - 1;
    PageNumber run = pages_alloc(roomy);
    if (run == 0)
        return no_memory();
    size_t skip = (-(uintptr_t)page_address(run) & (alignment - 1)) / PAGE_BYTES;
    return page_address(
        pages_keep(run, (uint32_t)roomy, (uint32_t)skip, (uint32_t)pages_for(size)));
}

int mm_init(void)
{
    pages_init();
    memset(partial, 0, sizeof partial);
    return 0;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;
    PageNumber page = page_of(ptr);
    if (page_info(page)->use == RUN_SLAB)
        object_free(page, ptr);
    else
        pages_free(page, page_info(page)->length);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (size == 0 || size > mm_usable_size(ptr))
        return realloc_by_moving(ptr, size);
    PageNumber page = page_of(ptr);
    if (page_info(page)->use == RUN_LARGE)
        pages_keep(page, page_info(page)->length, 0, (uint32_t)pages_for(size));
    return ptr;
}

size_t mm_usable_size(void *ptr)
{
    if (ptr == NULL)
        return 0;
    PageNumber page = page_of(ptr);
    return page_info(page)->use == RUN_SLAB ? object_size(page)
                                            : (size_t)page_info(page)->length * PAGE_BYTES;
}

/* Marks the free objects by index. Returns how many, or -1 if their list is broken. */
static int find_free_objects(PageNumber slab, bool is_free[PAGE_BYTES / 8])
{
    size_t size = object_size(slab);
    int count = 0;
    memset(is_free, 0, PAGE_BYTES / size);
    for (size_t offset = page_info(slab)->first_free; offset != NO_OBJECT;
         offset = *link_at(slab, offset), count++) {
        if (offset % size != 0 || offset + size > PAGE_BYTES || is_free[offset / size])
            return -1;
        is_free[offset / size] = true;
    }
    return count;
}

void mm_walk(mm_visitor *visit, void *context)
{
    bool is_free[PAGE_BYTES / 8];
    for (PageNumber run = 1; run != pages.end; run += page_info(run)->length) {
        char *start = page_address(run);
        if (page_info(run)->use != RUN_SLAB) {
            visit_block(visit, context, start, (size_t)page_info(run)->length * PAGE_BYTES,
                        page_info(run)->use == RUN_FREE ? NULL : start);
            continue;
        }
        size_t size = object_size(run);
        find_free_objects(run, is_free);
        for (size_t i = 0; i < PAGE_BYTES / size; i++)
            visit_block(visit, context, start + i * size, size,
                        is_free[i] ? NULL : start + i * size);
    }
}

static inline bool check_heap(void)
{
    if (!pages_check())
        return false;
    bool is_free[PAGE_BYTES / 8];
    size_t unlisted[CLASS_COUNT] = {0};
    for (PageNumber run = 1; run != pages.end; run += page_info(run)->length) {
        const Page *info = page_info(run);
        if (info->use != RUN_SLAB)
            continue;
        int free_count = info->size_class < CLASS_COUNT ? find_free_objects(run, is_free) : -1;
        if (free_count < 0)
            return heap_broken("a slab's free list leaves its objects, or has a cycle",
                               page_address(run));
        if (info->in_use == 0 ||
            (size_t)info->in_use + (size_t)free_count != PAGE_BYTES / object_size(run))
            return heap_broken("a slab's count is wrong, or it is empty and kept",
                               page_address(run));
        unlisted[info->size_class] += free_count > 0;
    }
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        if (!page_list_check(partial[size_class], RUN_SLAB, &unlisted[size_class]))
            return false;
        if (unlisted[size_class] != 0)
            return heap_broken("a class does not list exactly its partial slabs", pages.start);
    }
    return true;
}
