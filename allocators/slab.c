/*
 * Slabs, in the manner of Linux's SLUB. A slab is a 4 KiB page of equal objects without headers;
 * its free objects link to each other. Each size class lists its partial slabs. A full slab is on
 * no list, and an empty one goes back to the page allocator, for any class to use.
 * Requests over 2 KiB get a run of whole pages.
 *
 *   partial[96] -> | used | FREE | used | FREE | ... |  ->  | FREE | used | used | ... |
 *                            `------------^
 *
 * malloc and free: O(1) for objects. Weaknesses: rounding up to a class, and a single survivor
 * keeps its whole page.
 */
#include "parts/entry_points.h"

/*
 * ---- The page allocator: runs of pages, split and merged like blocks ----
 *
 * A page holds nothing but its user's data. What is known about it is in a table of descriptors,
 * one a page, in a mapping that counts as heap. A run's first and last descriptor are its
 * boundary tags; those between are not used.
 */

/* A page's number, from 1; 0 is none. Numbers stay valid when the table moves. */
typedef uint32_t PageNumber;

enum { PAGE_BYTES = 4096, RUN_LISTS = 32 };
#define PAGES_MAX ((uint32_t)1 << 31)

typedef enum { RUN_FREE = 1, RUN_LARGE, RUN_SLAB } RunUse;

typedef struct {
    uint32_t length;       /* of the run, in pages */
    PageNumber next, prev; /* among free runs, or among partial slabs */
    uint8_t use;           /* a RunUse */
    /* Of a slab: */
    uint8_t size_class;
    uint16_t in_use;
    uint16_t first_free; /* an object's offset */
} Page;

static struct {
    char *start;
    Page *table;
    size_t table_bytes;
    PageNumber end;                  /* one past the last page */
    PageNumber free_runs[RUN_LISTS]; /* by the logarithm of their length */
} pages;

static inline Page *page_info(PageNumber page)
{
    return &pages.table[page];
}

static inline char *page_address(PageNumber page)
{
    return pages.start + (size_t)(page - 1) * PAGE_BYTES;
}

static inline PageNumber page_of(const void *address)
{
    return (PageNumber)((size_t)((const char *)address - pages.start) / PAGE_BYTES) + 1;
}

static inline void page_list_add(PageNumber *list, PageNumber page)
{
    page_info(page)->prev = 0;
    page_info(page)->next = *list;
    if (*list != 0)
        page_info(*list)->prev = page;
    *list = page;
}

static inline void page_list_remove(PageNumber *list, PageNumber page)
{
    const Page *info = page_info(page);
    *(info->prev != 0 ? &page_info(info->prev)->next : list) = info->next;
    if (info->next != 0)
        page_info(info->next)->prev = info->prev;
}

static inline void tag_run(PageNumber run, uint32_t length, RunUse use)
{
    *page_info(run) = *page_info(run + length - 1) = (Page){.length = length, .use = (uint8_t)use};
}

/* Returns its length. */
static inline uint32_t unlist_run(PageNumber run)
{
    page_list_remove(&pages.free_runs[floor_log2(page_info(run)->length)], run);
    return page_info(run)->length;
}

/* The length of the free run that ends just before `page`, or 0. */
static inline uint32_t free_pages_before(PageNumber page)
{
    return page > 1 && page_info(page - 1)->use == RUN_FREE ? page_info(page - 1)->length : 0;
}

static inline void pages_free(PageNumber run, uint32_t length)
{
    PageNumber end = run + length;
    if (end != pages.end && page_info(end)->use == RUN_FREE)
        end += unlist_run(end);
    if (free_pages_before(run) > 0)
        run -= unlist_run(run - free_pages_before(run));
    tag_run(run, end - run, RUN_FREE);
    page_list_add(&pages.free_runs[floor_log2(end - run)], run);
}

/* Of `have` pages that are on no list, keeps `length` from `skip` pages in and frees the rest. */
static inline PageNumber pages_keep(PageNumber run, uint32_t have, uint32_t skip, uint32_t length)
{
    tag_run(run + skip, length, RUN_LARGE);
    if (skip > 0)
        pages_free(run, skip);
    if (have > skip + length)
        pages_free(run + skip + length, have - skip - length);
    return run + skip;
}

/* Copies only the tags, so that the descriptors inside a giant run never use real memory. */
static inline bool table_reaches(PageNumber end)
{
    if ((size_t)end * sizeof(Page) <= pages.table_bytes)
        return true;
    size_t bytes = round_up(((size_t)end + end / 4) * sizeof(Page), mem_pagesize());
    Page *table = mem_map(bytes);
    if (table == NULL)
        return false;
    for (PageNumber run = 1; run != pages.end; run += page_info(run)->length) {
        PageNumber last = run + page_info(run)->length - 1;
        table[run] = *page_info(run);
        table[last] = *page_info(last);
    }
    if (pages.table != NULL)
        mem_unmap(pages.table, pages.table_bytes);
    pages.table = table;
    pages.table_bytes = bytes;
    return true;
}

static inline PageNumber grow_pages(uint32_t length)
{
    uint32_t have = free_pages_before(pages.end);
    uint32_t more = length - have;
    if (more > PAGES_MAX - pages.end || more_heap((size_t)more * PAGE_BYTES) == NULL)
        return 0;
    if (!table_reaches(pages.end + more)) {
        mem_sbrk(-(intptr_t)((size_t)more * PAGE_BYTES));
        return 0;
    }
    PageNumber run = pages.end - have;
    if (have > 0)
        unlist_run(run);
    pages.end += more;
    return pages_keep(run, length, 0, length);
}

/* A run marked RUN_LARGE, or 0. */
static inline PageNumber pages_alloc(size_t length)
{
    if (length >= PAGES_MAX)
        return 0;
    for (unsigned list = floor_log2(length); list < RUN_LISTS; list++)
        for (PageNumber run = pages.free_runs[list]; run != 0; run = page_info(run)->next)
            if (page_info(run)->length >= length)
                return pages_keep(run, unlist_run(run), 0, (uint32_t)length);
    return grow_pages((uint32_t)length);
}

/* ---- Slabs ---- */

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
    memset(&pages, 0, sizeof pages);
    pages.start = mem_heap_lo();
    pages.end = 1;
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

/* Checks a list's links and that all on it have this use, and subtracts them from `*count`. */
static inline bool page_list_check(PageNumber first, RunUse use, size_t *count)
{
    for (PageNumber prev = 0, page = first; page != 0;
         prev = page, page = page_info(page)->next, --*count)
        if (page >= pages.end || page_info(page)->use != use || page_info(page)->prev != prev)
            return heap_broken("a list of pages has a wrong link",
                               prev != 0 ? page_address(prev) : pages.start);
    return true;
}

static inline bool check_slab(PageNumber slab, size_t unlisted[CLASS_COUNT])
{
    bool is_free[PAGE_BYTES / 8];
    const Page *info = page_info(slab);
    int free_count = info->size_class < CLASS_COUNT ? find_free_objects(slab, is_free) : -1;
    if (free_count < 0)
        return heap_broken("a slab's free list leaves it, or has a cycle", page_address(slab));
    if (info->in_use == 0 || info->in_use + (size_t)free_count != PAGE_BYTES / object_size(slab))
        return heap_broken("a slab's count is wrong, or it is empty and kept", page_address(slab));
    unlisted[info->size_class] += free_count > 0;
    return true;
}

static inline bool check_heap(void)
{
    size_t free_count = 0, unlisted[CLASS_COUNT] = {0};
    if (page_address(pages.end) != (char *)mem_heap_hi() + 1)
        return heap_broken("the pages do not end at the break", page_address(pages.end));
    for (PageNumber run = 1; run != pages.end; run += page_info(run)->length) {
        const Page *first = page_info(run);
        if (first->length == 0 || first->length > pages.end - run)
            return heap_broken("a run's length is 0 or passes the break", page_address(run));
        const Page *last = page_info(run + first->length - 1);
        if (last->length != first->length || last->use != first->use)
            return heap_broken("a run's first and last descriptors disagree", page_address(run));
        if (first->use == RUN_FREE && free_pages_before(run) > 0)
            return heap_broken("two free runs are neighbours", page_address(run));
        if (first->use == RUN_SLAB && !check_slab(run, unlisted))
            return false;
        free_count += first->use == RUN_FREE;
    }
    for (unsigned list = 0; list < RUN_LISTS; list++)
        if (!page_list_check(pages.free_runs[list], RUN_FREE, &free_count))
            return false;
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        if (!page_list_check(partial[size_class], RUN_SLAB, &unlisted[size_class]))
            return false;
        if (unlisted[size_class] != 0)
            return heap_broken("a class does not list exactly its partial slabs", pages.start);
    }
    return free_count == 0 || heap_broken("a free run is on no list", pages.start);
}
