/*
 * The least that is an allocator: malloc moves the break, and free does nothing.
 *
 *   | size | payload | size | payload | size | payload |
 *                                                      ^ the break
 *
 * malloc and free: O(1). The size is there only so that realloc knows how much to copy.
 * Weaknesses: nothing is ever reused, and every malloc is a system call.
 */
#include "parts/entry_points.h"

#ifndef LEAST_GROWTH
#define LEAST_GROWTH 0 /* pad.c has more */
#endif

/* A block's whole size, and GAP if it only fills the space before an aligned block. */
typedef uint64_t __attribute__((may_alias)) Header;
#define GAP ((Header)1)

static char *first_block;
static char *next_block; /* the spare part starts here */
static char *heap_end;

static inline size_t size_at(const char *block)
{
    return (size_t)(*(const Header *)block & ~GAP);
}

static inline void *allocate(size_t request, size_t alignment)
{
    size_t gap = -((uintptr_t)next_block + sizeof(Header)) & (alignment - 1);
    size_t size = round_up(sizeof(Header) + request, MM_ALIGNMENT);
    size_t spare = (size_t)(heap_end - next_block);
    if (spare < gap + size) {
        size_t growth = raise_break(gap + size - spare, LEAST_GROWTH);
        if (growth == 0)
            return NULL;
        heap_end += growth;
    }
    if (gap > 0)
        *(Header *)next_block = gap | GAP;
    Header *header = (Header *)(next_block + gap);
    *header = size;
    next_block += gap + size;
    return header + 1;
}

int mm_init(void)
{
    size_t padding = MM_ALIGNMENT - sizeof(Header);
    char *start = more_heap(padding);
    if (start == NULL)
        return -1;
    first_block = next_block = heap_end = start + padding;
    return 0;
}

void mm_free(void *ptr)
{
    (void)ptr;
}

void *mm_realloc(void *ptr, size_t size)
{
    return size != 0 && size <= mm_usable_size(ptr) ? ptr : realloc_by_moving(ptr, size);
}

size_t mm_usable_size(void *ptr)
{
    return ptr == NULL ? 0 : size_at((char *)ptr - sizeof(Header)) - sizeof(Header);
}

/* A block that was freed still counts as in use: this allocator never heard of it. */
void mm_walk(mm_visitor *visit, void *context)
{
    for (char *block = first_block; block != next_block; block += size_at(block))
        visit_block(visit, context, block, size_at(block),
                    *(Header *)block & GAP ? NULL : block + sizeof(Header));
    if (next_block != heap_end)
        visit_block(visit, context, next_block, (size_t)(heap_end - next_block), NULL);
}

static inline bool check_heap(void)
{
    if (next_block > heap_end || heap_end != (char *)mem_heap_hi() + 1)
        return heap_broken("the spare part does not end at the break", next_block);
    for (char *block = first_block; block != next_block; block += size_at(block))
        if (size_at(block) == 0 || size_at(block) % MM_ALIGNMENT != 0 ||
            size_at(block) > (size_t)(next_block - block))
            return heap_broken("a block's size is 0, not aligned, or runs past the last block",
                               block);
    return true;
}
