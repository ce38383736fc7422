/*
 * The baseline: a fixed piece of work to time an allocator against, which is the same whatever the
 * C library. It keeps tags and lists as an allocator does, so that a busy machine slows both
 * alike. Do not copy it: it never splits or merges a block, and wastes most of its memory.
 */
#include "peers.h"

enum { SMALLEST = 32, CLASSES = 8 * sizeof(size_t) - 6 };

/* A block has SMALLEST << size_class bytes, which start with this. */
typedef struct Block {
    size_t requested;
    _Alignas(16) struct Block *next; /* if it is free; otherwise the payload starts here */
} Block;

#define HEADER offsetof(Block, next)

static char *memory;
static size_t capacity, used;
static Block *lists[CLASSES];

void baseline_open(const Trace *trace)
{
    /* No class ever needs more than twice the peak of the payloads and their headers. */
    double most =
        2.0 * CLASSES * ((double)trace->peak_payload + SMALLEST * (double)trace->slot_count);
    capacity = most < (double)(SIZE_MAX / 4) ? (size_t)most : SIZE_MAX / 4;
    while (capacity > 0 && (memory = table_new(capacity, false)) == NULL)
        capacity /= 2;
}

void baseline_close(void)
{
    table_free(memory, capacity);
}

static bool baseline_init(void)
{
    used = 0;
    memset(lists, 0, sizeof lists);
    return true;
}

static size_t bytes_of(uint32_t size_class)
{
    return (size_t)SMALLEST << size_class;
}

/* A loop, and no bit trick: its branches are as hard to predict as those of a search. */
static uint32_t class_for(size_t size)
{
    uint32_t size_class = 0;
    while (size_class < CLASSES - 1 && bytes_of(size_class) - HEADER < size)
        size_class++;
    return size_class;
}

static void *baseline_malloc(size_t size)
{
    uint32_t size_class = class_for(size);
    Block *block = lists[size_class];
    if (block != NULL) {
        lists[size_class] = block->next;
    } else if (size < capacity && bytes_of(size_class) <= capacity - used) {
        block = (Block *)(memory + used);
        used += bytes_of(size_class);
    } else {
        return NULL;
    }
    block->requested = size;
    return &block->next;
}

static Block *block_of(void *payload)
{
    return (Block *)((char *)payload - HEADER);
}

static void baseline_free(void *payload)
{
    if (payload == NULL)
        return;
    Block *block = block_of(payload);
    uint32_t size_class = class_for(block->requested);
    block->next = lists[size_class];
    lists[size_class] = block;
}

static void *baseline_realloc(void *old, size_t size)
{
    if (old != NULL && class_for(block_of(old)->requested) == class_for(size)) {
        block_of(old)->requested = size;
        return old;
    }
    void *moved = baseline_malloc(size);
    if (moved != NULL && old != NULL)
        memcpy(moved, old, least(least(block_of(old)->requested, size), TOUCH_MAX_BYTES));
    baseline_free(old);
    return moved;
}

static void *baseline_calloc(size_t count, size_t size)
{
    void *payload = baseline_malloc(count * size);
    return payload != NULL ? memset(payload, 0, least(count * size, TOUCH_MAX_BYTES)) : NULL;
}

/* Nothing checks its addresses. */
static void *baseline_aligned_alloc(size_t alignment, size_t size)
{
    (void)alignment;
    return baseline_malloc(size);
}

const Calls baseline_calls = {baseline_init,    baseline_malloc, baseline_free,
                              baseline_realloc, baseline_calloc, baseline_aligned_alloc};
