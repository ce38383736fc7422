/*
 * A "big bag of pages": each page holds objects of one size, side by side, and keeps that size
 * for good. There are no headers and no coalescing. free looks the page up in a hash table to
 * learn the size, and pushes the object on that size's list. An object over half a page has a
 * span of pages to itself.
 *
 *   page 0  | 48 | 48 | 48 | 48 | ...        hash table
 *   page 1  |  160   |  160   | ...          page 1 -> 160, page 0 -> 48, page 2 -> 8192
 *   page 2  |           8192 ...
 *
 * malloc and free: O(1), expected. Weakness: memory freed at one size never serves another.
 */
#include "parts/entry_points.h"

enum {
    PAGE_BYTES = 4096,

    /* A class for each aligned size up to 512, then four for each power of two. */
    EXACT_MAX_LOG2 = 9,
    EXACT_CLASSES = (1 << EXACT_MAX_LOG2) / MM_ALIGNMENT + 1,
    STEPS_LOG2 = 2,
    SIZE_LOG2_MAX = 43, /* memlib's largest heap */
    CLASS_COUNT = EXACT_CLASSES + ((SIZE_LOG2_MAX - EXACT_MAX_LOG2) << STEPS_LOG2),
};

typedef struct __attribute__((may_alias)) FreeObject {
    struct FreeObject *next;
    uint16_t next_in_page; /* only during a walk */
} FreeObject;

enum { OBJECT_MIN = 16 };
_Static_assert(sizeof(FreeObject) <= OBJECT_MIN, "every object can be a free one");

/* One for the first page of each span. */
typedef struct {
    uint32_t page; /* its number, from 1; 0 in an empty entry */
    uint16_t size_class;
    uint16_t first_free; /* only during a walk: an object's index, from 1 */
} Entry;

static char *heap_start;
static FreeObject *free_lists[CLASS_COUNT];
static uintptr_t free_sum; /* of their addresses: the checker's only record of which are free */

/* Open addressing, at most three quarters full, in a mapping that counts as heap. */
static Entry *table;
static size_t table_capacity, table_count;

/* ---- Sizes ---- */

static inline unsigned class_for(size_t size)
{
    if (size <= 1 << EXACT_MAX_LOG2)
        return (unsigned)(round_up(max_size(size, OBJECT_MIN), MM_ALIGNMENT) / MM_ALIGNMENT);
    if (size > PAGE_BYTES / 2)
        size = round_up(size, PAGE_BYTES);
    unsigned power = floor_log2(size - 1);
    unsigned step = ((size - 1) >> (power - STEPS_LOG2)) % (1U << STEPS_LOG2);
    return EXACT_CLASSES + ((power - EXACT_MAX_LOG2) << STEPS_LOG2) + step;
}

static inline size_t class_size(unsigned size_class)
{
    if (size_class < EXACT_CLASSES)
        return max_size((size_t)size_class * MM_ALIGNMENT, OBJECT_MIN);
    unsigned power = EXACT_MAX_LOG2 + ((size_class - EXACT_CLASSES) >> STEPS_LOG2);
    size_t steps = (1U << STEPS_LOG2) + (size_class - EXACT_CLASSES) % (1U << STEPS_LOG2) + 1;
    return steps << (power - STEPS_LOG2);
}

static inline size_t span_bytes(size_t object_size)
{
    return max_size(object_size, PAGE_BYTES);
}

/* ---- The table ---- */

static inline uint32_t page_of(const void *address)
{
    return (uint32_t)(((uintptr_t)address - (uintptr_t)heap_start) / PAGE_BYTES) + 1;
}

static inline char *span_start(const Entry *entry)
{
    return heap_start + (size_t)(entry->page - 1) * PAGE_BYTES;
}

/* The page's entry, or the empty one where it would go. */
static inline Entry *entry_for(uint32_t page)
{
    size_t at = (size_t)((page * 0x9E3779B97F4A7C15U) >> 32) & (table_capacity - 1);
    while (table[at].page != page && table[at].page != 0)
        at = (at + 1) & (table_capacity - 1);
    return &table[at];
}

static bool table_has_room(void)
{
    if (4 * table_count < 3 * table_capacity)
        return true;
    size_t capacity = max_size(2 * table_capacity, mem_pagesize() / sizeof(Entry));
    Entry *larger = mem_map(capacity * sizeof(Entry));
    if (larger == NULL)
        return false;
    Entry *old = table;
    size_t old_capacity = table_capacity;
    table = larger;
    table_capacity = capacity;
    for (size_t i = 0; i < old_capacity; i++)
        if (old[i].page != 0)
            *entry_for(old[i].page) = old[i];
    if (old != NULL)
        mem_unmap(old, old_capacity * sizeof(Entry));
    return true;
}

/* ---- Objects ---- */

static inline void push(unsigned size_class, FreeObject *object)
{
    object->next = free_lists[size_class];
    free_lists[size_class] = object;
    free_sum += (uintptr_t)object;
}

/* Pages skipped for an alignment above a page's are lost. */
OUT_OF_LINE static bool add_span(unsigned size_class, size_t alignment)
{
    size_t size = class_size(size_class);
    size_t skip = -((uintptr_t)heap_start + mem_heapsize()) & (alignment - 1);
    char *span = table_has_room() ? more_heap(skip + span_bytes(size)) : NULL;
    if (span == NULL)
        return false;
    span += skip;
    *entry_for(page_of(span)) = (Entry){page_of(span), (uint16_t)size_class, 0};
    table_count++;
    for (size_t i = span_bytes(size) / size; i-- > 0;)
        push(size_class, (FreeObject *)(span + i * size));
    return true;
}

/*
 * The class of a multiple of the alignment is a multiple of it too, so all its objects are aligned.
 * Only an alignment above a page's can make this look past the list's first object.
 */
static inline void *allocate(size_t size, size_t alignment)
{
    unsigned size_class = class_for(round_up(size, min_size(alignment, PAGE_BYTES)));
    if (size_class >= CLASS_COUNT)
        return no_memory();
    FreeObject **link = &free_lists[size_class];
    while (alignment > PAGE_BYTES && *link != NULL && ((uintptr_t)*link & (alignment - 1)) != 0)
        link = &(*link)->next;
    if (*link == NULL) {
        if (!add_span(size_class, alignment))
            return NULL;
        link = &free_lists[size_class];
    }
    FreeObject *object = *link;
    *link = object->next;
    free_sum -= (uintptr_t)object;
    return object;
}

/* ---- mm.h ---- */

int mm_init(void)
{
    heap_start = mem_heap_lo();
    memset(free_lists, 0, sizeof free_lists);
    free_sum = 0;
    table = NULL;
    table_capacity = table_count = 0;
    return 0;
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        push(entry_for(page_of(ptr))->size_class, ptr);
}

void *mm_realloc(void *ptr, size_t size)
{
    return size != 0 && size <= mm_usable_size(ptr) ? ptr : realloc_by_moving(ptr, size);
}

size_t mm_usable_size(void *ptr)
{
    return ptr == NULL ? 0 : class_size(entry_for(page_of(ptr))->size_class);
}

/* Nothing in a page says which objects are free, so the walk first sorts the lists by page. */
static void chain_free_objects_by_page(void)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        for (FreeObject *object = free_lists[size_class]; object != NULL; object = object->next) {
            Entry *entry = entry_for(page_of(object));
            object->next_in_page = entry->first_free;
            entry->first_free =
                (uint16_t)((size_t)((char *)object - span_start(entry)) / class_size(size_class) +
                           1);
        }
    }
}

void mm_walk(mm_visitor *visit, void *context)
{
    chain_free_objects_by_page();
    for (size_t at = 0; at < table_capacity; at++) {
        Entry *entry = &table[at];
        if (entry->page == 0)
            continue;
        char *span = span_start(entry);
        size_t size = class_size(entry->size_class);
        bool is_free[PAGE_BYTES / OBJECT_MIN] = {0};
        while (entry->first_free != 0) {
            size_t index = entry->first_free - 1U;
            is_free[index] = true;
            entry->first_free = ((FreeObject *)(span + index * size))->next_in_page;
        }
        for (size_t i = 0; i < span_bytes(size) / size; i++)
            visit_block(visit, context, span + i * size, size, is_free[i] ? NULL : span + i * size);
    }
}

static bool check_table(void)
{
    size_t count = 0;
    for (size_t at = 0; at < table_capacity; at++) {
        const Entry *entry = &table[at];
        if (entry->page == 0)
            continue;
        if (entry->size_class >= CLASS_COUNT ||
            (size_t)(entry->page - 1) * PAGE_BYTES + span_bytes(class_size(entry->size_class)) >
                mem_heapsize())
            return heap_broken("the table has a span that is not in the heap", entry);
        if (entry_for(entry->page) != entry)
            return heap_broken("a search of the table would not find this entry", entry);
        count++;
    }
    return count == table_count || heap_broken("the table has lost an entry", table);
}

static bool check_list(unsigned size_class, uintptr_t *sum)
{
    size_t count = 0;
    const void *holder = heap_start;
    for (const FreeObject *object = free_lists[size_class]; object != NULL;
         holder = object, object = object->next) {
        size_t size = class_size(size_class);
        size_t offset = (uintptr_t)object - (uintptr_t)heap_start;
        const Entry *entry = offset < mem_heapsize() ? entry_for(page_of(object)) : NULL;
        if (entry == NULL || entry->page == 0 || entry->size_class != size_class ||
            offset % PAGE_BYTES % size != 0 || offset % PAGE_BYTES + size > span_bytes(size))
            return heap_broken("a free list links to what is not an object of its size", holder);
        if (++count > mem_heapsize() / size)
            return heap_broken("a free list has a cycle, as after a double free", object);
        *sum += (uintptr_t)object;
    }
    return true;
}

static inline bool check_heap(void)
{
    uintptr_t sum = 0;
    bool ok = check_table();
    for (unsigned size_class = 0; ok && size_class < CLASS_COUNT; size_class++)
        ok = check_list(size_class, &sum);
    return ok && (sum == free_sum ||
                  heap_broken("a free object is on no list, or a live one is on one", heap_start));
}
