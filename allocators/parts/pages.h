/*
 * The page allocator beneath slab.c: runs of 4 KiB pages, split and merged like blocks.
 *
 * A page holds nothing but its user's data. What is known about it is in a table of descriptors,
 * one a page, in a mapping that counts as heap. A run's first and last descriptor are its
 * boundary tags; those between are not used.
 */
#pragma once

#include "common.h"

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

static inline void pages_init(void)
{
    memset(&pages, 0, sizeof pages);
    pages.start = mem_heap_lo();
    pages.end = 1;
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

static inline bool pages_check(void)
{
    size_t free_count = 0;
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
        free_count += first->use == RUN_FREE;
    }
    for (unsigned list = 0; list < RUN_LISTS; list++) {
        if (!page_list_check(pages.free_runs[list], RUN_FREE, &free_count))
            return false;
    }
    return free_count == 0 || heap_broken("a free run is on no list", pages.start);
}
