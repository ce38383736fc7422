/*
 * Which pages of the mapping area are taken. Pages are numbered from 0 and never touched here.
 *
 * The kernel could keep this record for us, but it allows a process about 65,000 mappings and
 * picks other addresses on each run.
 *
 * Free runs below `top` are merged with their neighbours and binned by the logarithm of their
 * length. A run's first and last page record that length, like boundary tags.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define NO_PAGE  UINT32_MAX
#define RUN_BINS 32

typedef struct {
    uint32_t length, next, prev;
} RunTag;

typedef struct {
    uint32_t capacity;
    uint32_t top;       /* all pages from here up are free */
    uint32_t run_count; /* free runs below the top */
    uint32_t bins[RUN_BINS];
    uint64_t *taken; /* a bit a page */
    RunTag *tags;    /* one a page */
} PageRuns;

static size_t runs_bitmap_bytes(uint32_t pages)
{
    return ((size_t)pages / 64 + 1) * sizeof(uint64_t);
}

static size_t runs_table_bytes(uint32_t capacity)
{
    return runs_bitmap_bytes(capacity) + capacity * sizeof(RunTag);
}

static void runs_reset(PageRuns *runs)
{
    if (runs->top > 0)
        memset(runs->taken, 0, runs_bitmap_bytes(runs->top));
    memset(runs->bins, 0xff, sizeof runs->bins); /* NO_PAGE in each */
    runs->top = runs->run_count = 0;
}

/* `table` is runs_table_bytes(capacity) of zeroed memory. */
static void runs_init(PageRuns *runs, void *table, uint32_t capacity)
{
    *runs = (PageRuns){.capacity = capacity, .taken = table};
    runs->tags = (RunTag *)((char *)table + runs_bitmap_bytes(capacity));
    runs_reset(runs);
}

static bool page_is_taken(const PageRuns *runs, uint32_t page)
{
    return runs->taken[page / 64] >> (page % 64) & 1;
}

static bool runs_all_taken(const PageRuns *runs, size_t first, size_t count)
{
    if (first > runs->top || count > runs->top - first)
        return false;
    for (size_t page = first; page < first + count; page++)
        if (!page_is_taken(runs, (uint32_t)page))
            return false;
    return true;
}

static void flip_pages(PageRuns *runs, uint32_t first, uint32_t count)
{
    for (uint32_t page = first; page < first + count; page++)
        runs->taken[page / 64] ^= (uint64_t)1 << (page % 64);
}

static unsigned run_bin(uint32_t length)
{
    return 31 - (unsigned)__builtin_clz(length);
}

static void run_link(PageRuns *runs, uint32_t first, uint32_t length)
{
    uint32_t *bin = &runs->bins[run_bin(length)];
    runs->tags[first + length - 1].length = length;
    runs->tags[first] = (RunTag){length, *bin, NO_PAGE};
    if (*bin != NO_PAGE)
        runs->tags[*bin].prev = first;
    *bin = first;
    runs->run_count++;
}

/* Returns the run's length. */
static uint32_t run_unlink(PageRuns *runs, uint32_t first)
{
    RunTag tag = runs->tags[first];
    if (tag.prev == NO_PAGE)
        runs->bins[run_bin(tag.length)] = tag.next;
    else
        runs->tags[tag.prev].next = tag.next;
    if (tag.next != NO_PAGE)
        runs->tags[tag.next].prev = tag.prev;
    runs->run_count--;
    return tag.length;
}

/* Returns the first of `count` pages in a row, or NO_PAGE. Looks at one run in each bin. */
static uint32_t runs_take(PageRuns *runs, uint32_t count)
{
    uint32_t first = NO_PAGE;
    for (unsigned bin = run_bin(count); bin < RUN_BINS && first == NO_PAGE; bin++)
        if (runs->bins[bin] != NO_PAGE && runs->tags[runs->bins[bin]].length >= count)
            first = runs->bins[bin];

    if (first != NO_PAGE) {
        uint32_t length = run_unlink(runs, first);
        if (length > count)
            run_link(runs, first + count, length - count);
    } else if (count <= runs->capacity - runs->top) {
        first = runs->top;
        runs->top += count;
    } else {
        return NO_PAGE;
    }
    flip_pages(runs, first, count);
    return first;
}

static void runs_give_back(PageRuns *runs, uint32_t first, uint32_t count)
{
    uint32_t end = first + count;
    flip_pages(runs, first, count);
    if (first > 0 && !page_is_taken(runs, first - 1))
        first -= run_unlink(runs, first - runs->tags[first - 1].length);
    if (end == runs->top) {
        runs->top = first;
        return;
    }
    if (!page_is_taken(runs, end))
        end += run_unlink(runs, end);
    run_link(runs, first, end - first);
}
