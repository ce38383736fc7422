/*
 * The simulated heap: one reservation of address space, touched only where it is used.
 *
 *   | fence | below the break -->        | fence | mappings -->                 |
 *           ^ on a 4 GiB boundary
 *
 * The two areas are equally large, and the limit applies to what is in use in both together.
 */
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE
#endif

#include "memlib.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "config.h"
#include "memlib/control.h"
#include "memlib/page_runs.h"
#include "memlib/sanitizer.h"

/* The heap's own page. The system's may be larger, and then guards are only as fine as that. */
#define PAGE ((size_t)4096)

/* Never accessible. A multiple of every page size in use. */
#define FENCE ((size_t)64 << 10)

/* Small limits get this much address space too, so that holes between mappings do not matter. */
#define AREA_MIN ((size_t)16 << 20)

/* Page numbers must fit in 32 bits. */
#define AREA_MAX ((uint64_t)1 << 43)

/* Above this, the kernel zeroes a mapping more cheaply than memset, and without using memory. */
#define ZERO_BY_HAND_MAX ((size_t)64 << 10)

/* A heap up to this size is cleared by hand between timed replays, to keep its pages warm. */
#define WARM_ZEROS_MAX ((size_t)256 << 20)

/* Each protected hole costs two of the kernel's 65,000 mappings, so only this many are. */
#define PROTECTED_HOLES_MAX 8192

/* MEM_RELEASING lets this much collect above the break, to spare a system call on each move. */
#define RELEASE_SLACK ((size_t)256 << 10)

static struct {
    char *start;      /* of the break's area; NULL while there is no heap */
    size_t size;      /* bytes below the break */
    size_t reached;   /* MEM_RELEASING: the highest break since pages last went back */
    char *map_start;  /* of the mapping area */
    size_t map_dirty; /* the mapping area has never been used from here up */
    size_t area;      /* the size of each of the two */
    size_t system_page;
    size_t segment; /* see mem_open_segment */
    bool promises_zeros;
    size_t limit;
    size_t limit_now; /* less, after mem_refuse_growth */
    MemMode mode;
    MemStats stats;
    PageRuns runs;
    MemReleaseHook *release_hook;
    void *release_context;
    MemMoveHook *move_hook;
    MemGrowthHook *growth_hook;
    bool is_watched; /* by guards or by that hook; one flag keeps a timed mem_sbrk short */
} heap;

static size_t whole_pages(size_t size)
{
    return (size + PAGE - 1) & ~(PAGE - 1);
}

static char *system_page_below(char *address)
{
    return address - ((uintptr_t)address & (heap.system_page - 1));
}

static char *system_page_above(char *address)
{
    return address + (-(uintptr_t)address & (heap.system_page - 1));
}

static void *reserve(uintptr_t hint, size_t size, int access)
{
    void *start =
        mmap((void *)hint, size, access, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

/* Reserves `size` bytes whose first fence ends `shift` bytes above a 4 GiB boundary. */
static char *reserve_on_boundary(size_t size, size_t shift)
{
    if (sizeof(void *) < 8)
        return reserve(0, size, PROT_NONE);

    /* 32 GiB first: the 2012 lab's heap is there, and some of its allocators spell the address. */
    for (uint64_t boundary = (uint64_t)1 << 35; boundary < (uint64_t)1 << 47; boundary *= 2) {
        uintptr_t wanted = (uintptr_t)boundary + shift - FENCE;
        char *start = reserve(wanted, size, PROT_NONE);
        if (start == NULL || (uintptr_t)start == wanted)
            return start;
        munmap(start, size);
    }
    return NULL;
}

/* A system page that is only partly in the range is opened, but never closed. */
static bool set_access(char *start, size_t size, bool open)
{
    char *first = open ? system_page_below(start) : system_page_above(start);
    char *end = open ? system_page_above(start + size) : system_page_below(start + size);
    return size == 0 || first >= end ||
           mprotect(first, (size_t)(end - first), open ? PROT_READ | PROT_WRITE : PROT_NONE) == 0;
}

static bool set_access_everywhere(bool open)
{
    return set_access(heap.start, heap.area, open) && set_access(heap.map_start, heap.area, open);
}

/* Zeroes a range that is open, and gives the system's whole pages in it back. */
static void discard(char *start, size_t size)
{
    char *first = system_page_above(start);
    char *end = system_page_below(start + size);
    if (first >= end) {
        memset(start, 0, size);
        return;
    }
    memset(start, 0, (size_t)(first - start));
    memset(end, 0, (size_t)(start + size - end));
#ifdef __linux__
    madvise(first, (size_t)(end - first), MADV_DONTNEED);
#else
    (void)mmap(first, (size_t)(end - first), PROT_READ | PROT_WRITE,
               MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
#endif
}

static bool try_open(size_t area, size_t shift)
{
    char *start = reserve_on_boundary(2 * (FENCE + area), shift);
    if (start == NULL)
        return false;
    heap.area = area;
    heap.start = start + FENCE;
    heap.map_start = heap.start + area + FENCE;

    /* The driver needs room for its own tables too, so insist on some to spare. */
    uint32_t pages = (uint32_t)(area / PAGE);
    void *spare = reserve(0, area / 2, PROT_NONE);
    void *table = spare ? reserve(0, runs_table_bytes(pages), PROT_READ | PROT_WRITE) : NULL;
    if (spare != NULL)
        munmap(spare, area / 2);
    if (table != NULL)
        runs_init(&heap.runs, table, pages);
    return table != NULL && set_access_everywhere(true);
}

bool mem_open(size_t limit, size_t shift)
{
    uint64_t area = AREA_MIN;
    while (area < limit && area < AREA_MAX && area <= SIZE_MAX / 8)
        area *= 2;

    for (; area >= AREA_MIN; area /= 2) {
        mem_deinit();
        heap.system_page = (size_t)sysconf(_SC_PAGESIZE);
        if (try_open((size_t)area, shift)) {
            heap.limit = heap.limit_now = limit < area ? limit : (size_t)area;
            return true;
        }
    }
    mem_deinit();
    return false;
}

/*
 * If the system gives nothing, the limit is 0 and mem_sbrk fails as it does at any limit.
 * Some allocators call this in mm_init, as the 2002 driver allows. The heap is open and empty then.
 */
void mem_init(void)
{
    if (heap.start != NULL)
        return;
    mem_open(sanitizer_is_valgrind() ? HEAP_LIMIT_UNDER_VALGRIND : HEAP_LIMIT_DEFAULT, 0);
}

void mem_deinit(void)
{
    if (heap.mode == MEM_GUARDED)
        sanitizer_allow(heap.start + heap.size, FENCE);
    if (heap.start != NULL)
        munmap(heap.start - FENCE, 2 * (FENCE + heap.area));
    if (heap.runs.taken != NULL)
        munmap(heap.runs.taken, runs_table_bytes(heap.runs.capacity));
    memset(&heap, 0, sizeof heap);
}

/* Page protection catches an access beyond the break's page; a sanitizer, one beyond the break. */
static bool move_guard(size_t from, size_t to)
{
    char *old_end = system_page_above(heap.start + from);
    char *new_end = system_page_above(heap.start + to);
    bool moved = new_end >= old_end ? set_access(old_end, (size_t)(new_end - old_end), true)
                                    : set_access(new_end, (size_t)(old_end - new_end), false);
    if (moved) {
        sanitizer_allow(heap.start + from, to > from && to - from < FENCE ? to - from : FENCE);
        sanitizer_forbid(heap.start + to, FENCE);
        if (heap.move_hook != NULL)
            heap.move_hook(from, to);
    }
    return moved;
}

/* Keeps mem_promise_zeros when the break is about to fall to `size`. */
static void zero_above(size_t size)
{
    size_t dirty_end = heap.segment > heap.size ? heap.segment : heap.size;
    size_t warm_end = heap.mode == MEM_WARM && heap.size <= WARM_ZEROS_MAX ? heap.size : size;
    memset(heap.start + size, 0, warm_end - size);
    discard(heap.start + warm_end, dirty_end - warm_end);
}

void mem_set_mode(MemMode mode)
{
    if (heap.mode == MEM_GUARDED)
        sanitizer_allow(heap.start + heap.size, FENCE);
    if (heap.promises_zeros)
        zero_above(0);
    if (heap.mode == MEM_GUARDED || mode == MEM_GUARDED)
        set_access_everywhere(mode != MEM_GUARDED);
    if (mode == MEM_GUARDED)
        sanitizer_forbid(heap.start, FENCE);
    if (mode == MEM_RELEASING)
        discard(heap.map_start, heap.map_dirty); /* in this mode, pages not mapped are zero */
    heap.mode = mode;
    mem_on_growth(heap.growth_hook);
    heap.size = heap.segment = 0;
    heap.limit_now = heap.limit;
    heap.stats = (MemStats){0};
    runs_reset(&heap.runs);
}

void mem_reset_brk(void)
{
    mem_set_mode(heap.mode);
}

static size_t room_left(void)
{
    return heap.limit_now - heap.size - heap.stats.mapped;
}

void mem_refuse_growth(bool refusing)
{
    heap.limit_now = refusing ? heap.size + heap.stats.mapped : heap.limit;
}

static void update_peak(void)
{
    if (heap.stats.peak < heap.size + heap.stats.mapped)
        heap.stats.peak = heap.size + heap.stats.mapped;
}

static void refuse(size_t more)
{
    uint64_t held = heap.size + heap.stats.mapped;
    uint64_t wanted = more > UINT64_MAX - held ? UINT64_MAX : held + more;
    if (wanted > heap.limit && (heap.stats.refused == 0 || wanted < heap.stats.refused))
        heap.stats.refused = wanted;
}

static void announce_growth(size_t bytes)
{
    if (bytes > 0 && heap.growth_hook != NULL)
        heap.growth_hook(bytes);
}

static void release_above(size_t size)
{
    if (heap.reached < heap.size)
        heap.reached = heap.size;
    size_t keep = whole_pages(size);
    if (heap.reached >= keep + RELEASE_SLACK) {
        discard(heap.start + keep, whole_pages(heap.reached) - keep);
        heap.reached = keep;
    }
}

/* All that moving the break involves besides arithmetic. Returns false if it cannot move. */
__attribute__((noinline)) static bool prepare_move(intptr_t increment)
{
    size_t size = heap.size + (size_t)increment;
    announce_growth(increment > 0 ? (size_t)increment : 0);
    if (increment >= 0 && (size_t)increment > room_left()) {
        refuse((size_t)increment);
        return false;
    }
    if (increment < 0 && -(size_t)increment > heap.size)
        return false;
    if (increment < 0 && heap.release_hook != NULL)
        heap.release_hook(heap.start + size, heap.size - size, heap.release_context);
    if (increment < 0 && heap.promises_zeros)
        zero_above(size);
    if (increment < 0 && heap.mode == MEM_RELEASING)
        release_above(size);
    return heap.mode != MEM_GUARDED || move_guard(heap.size, size);
}

void *mem_sbrk(intptr_t increment)
{
    heap.stats.sbrk_calls++;
    bool plain_growth = (size_t)increment <= room_left() && !heap.is_watched;
    if (!plain_growth && !prepare_move(increment)) {
        errno = ENOMEM;
        return (void *)-1;
    }
    char *old_break = heap.start + heap.size;
    heap.size += (size_t)increment;
    update_peak();
    return old_break;
}

void mem_promise_zeros(void)
{
    heap.promises_zeros = true;
}

bool mem_promises_zeros(void)
{
    return heap.promises_zeros;
}

bool mem_open_segment(uint64_t most)
{
    mem_promise_zeros();
    heap.segment = heap.limit < most ? heap.limit : (size_t)most;
    if (heap.mode != MEM_GUARDED)
        return true;
    sanitizer_allow(heap.start, FENCE);
    return set_access(heap.start, heap.segment, true);
}

size_t mem_segment_size(void)
{
    return heap.segment;
}

/* A payload that leaves the segment is not counted, so the driver finds it outside the heap. */
void *mem_count_payload(void *payload, size_t size)
{
    size_t offset = (uintptr_t)payload - (uintptr_t)heap.start;
    if (offset <= heap.segment && size <= heap.segment - offset && offset + size > heap.size) {
        announce_growth(offset + size - heap.size);
        heap.size = offset + size;
        update_peak();
    }
    return payload;
}

static void zero_mapping(char *start, size_t size)
{
    size_t offset = (size_t)(start - heap.map_start);
    if (offset < heap.map_dirty && heap.mode != MEM_RELEASING) {
        if (size <= ZERO_BY_HAND_MAX)
            memset(start, 0, size);
        else
            discard(start, size);
    }
    if (heap.map_dirty < offset + size)
        heap.map_dirty = offset + size;
}

void *mem_map(size_t size)
{
    announce_growth(size);
    heap.stats.map_calls++;
    uint32_t first = NO_PAGE;
    if (size > 0 && size <= room_left() && whole_pages(size) <= room_left())
        first = runs_take(&heap.runs, (uint32_t)(whole_pages(size) / PAGE));
    if (first == NO_PAGE) {
        if (size > 0)
            refuse(size);
        errno = size == 0 ? EINVAL : ENOMEM;
        return NULL;
    }

    size = whole_pages(size);
    char *start = heap.map_start + first * PAGE;
    if (heap.mode == MEM_GUARDED && !set_access(start, size, true))
        set_access(heap.map_start, heap.area, true); /* out of kernel mappings: stop guarding */
    zero_mapping(start, size);
    heap.stats.mapped += size;
    update_peak();
    return start;
}

static bool is_mapped(const void *start, size_t size)
{
    size_t offset = (uintptr_t)start - (uintptr_t)heap.map_start;
    if (offset >= heap.area || size > heap.area - offset)
        return false;
    size_t first = offset / PAGE;
    return runs_all_taken(&heap.runs, first, whole_pages(offset + size) / PAGE - first);
}

void mem_unmap(void *start, size_t size)
{
    heap.stats.unmap_calls++;
    if (size == 0)
        return;
    if (!is_mapped(start, size) || (uintptr_t)start % PAGE != 0) {
        fprintf(stderr, "mem_unmap: %zu bytes at %p are not pages that mem_map has out\n", size,
                start);
        abort();
    }

    size = whole_pages(size);
    if (heap.release_hook != NULL)
        heap.release_hook(start, size, heap.release_context);
    size_t first = (size_t)((char *)start - heap.map_start) / PAGE;
    runs_give_back(&heap.runs, (uint32_t)first, (uint32_t)(size / PAGE));
    heap.stats.mapped -= size;
    if (heap.mode == MEM_RELEASING)
        discard(start, size);
    if (heap.mode == MEM_GUARDED && heap.runs.run_count < PROTECTED_HOLES_MAX)
        set_access(start, size, false);
}

bool mem_contains(const void *start, size_t size)
{
    size_t offset = (uintptr_t)start - (uintptr_t)heap.start;
    return (offset <= heap.size && size <= heap.size - offset) || is_mapped(start, size);
}

void mem_on_release(MemReleaseHook *hook, void *context)
{
    heap.release_hook = hook;
    heap.release_context = context;
}

void mem_on_move(MemMoveHook *hook)
{
    heap.move_hook = hook;
}

void mem_on_growth(MemGrowthHook *hook)
{
    heap.growth_hook = hook;
    heap.is_watched = hook != NULL || heap.mode == MEM_GUARDED;
}

void *mem_heap_lo(void)
{
    return heap.start;
}

void *mem_heap_hi(void)
{
    return heap.start + heap.size - 1;
}

size_t mem_heapsize(void)
{
    return heap.size;
}

size_t mem_pagesize(void)
{
    return PAGE;
}

size_t mem_limit(void)
{
    return heap.limit;
}

size_t mem_span(void)
{
    return 2 * heap.area + FENCE;
}

const MemStats *mem_stats(void)
{
    return &heap.stats;
}

void *mem_memcpy(void *to, const void *from, size_t size)
{
    /* The course's version copies upwards word by word, and allocators slide blocks down with it. */
    return memmove(to, from, size);
}

void *mem_memset(void *to, int byte, size_t size)
{
    return memset(to, byte, size);
}

#include "memlib/other_names.h"
