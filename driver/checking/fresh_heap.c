#include "fresh_heap.h"

#include "memlib.h"
#include "memlib/control.h"
#include "memlib/sanitizer.h"

/* Far from the first requests, whose payloads would else look like the heap around them. */
#define SEED_OP 500

static Payload heap; /* the pattern runs through all of it, as if it were one payload */
static StrayByte stray;
static bool filling_now;

/* A sanitizer keeps everyone, us too, from the bytes past the break. */
static size_t filled_end(size_t heap_size)
{
    return sanitizer_present() ? heap_size
                               : (heap_size + mem_pagesize() - 1) & ~(mem_pagesize() - 1);
}

static void look_past_break(size_t heap_size, size_t end)
{
    size_t at = pattern_find_damage(heap, heap_size, least(end, filled_end(heap_size)));
    if (at != PAYLOAD_INTACT && stray.offset == PAYLOAD_INTACT)
        stray = (StrayByte){at, heap_size, payload_expected(heap, at), heap.start[at]};
}

/* Of a large growth only the ends, where an allocator looks, or a wasteful one would cost gigabytes. */
static void fill_growth(size_t from, size_t to)
{
    size_t head_end = from < FRESH_FULL_HEAP ? least(from + FRESH_FULL_GROWTH, to) : from;
    size_t last_page = to - least(to - head_end, mem_pagesize());
    pattern_write(heap, from, head_end);
    pattern_write(heap, last_page, to);
}

static void follow_break(size_t from, size_t to)
{
    if (mem_promises_zeros())
        return;
    if (to >= from) {
        look_past_break(from, to);
        fill_growth(filled_end(from), filled_end(to));
    } else {
        pattern_write(heap, to, filled_end(to));
    }
}

void fresh_heap_fill(Filling filling)
{
    heap = (Payload){mem_heap_lo(), 0, filling_seed(filling, SEED_OP)};
    stray.offset = PAYLOAD_INTACT;
    filling_now = filling != FILLING_NONE;
    mem_on_move(filling_now ? follow_break : NULL);
}

bool fresh_heap_is_unwritten(size_t offset, size_t size)
{
    return filling_now && pattern_find_damage(heap, offset, offset + size) == PAYLOAD_INTACT;
}

StrayByte fresh_heap_find_stray(void)
{
    if (filling_now && !mem_promises_zeros())
        look_past_break(mem_heapsize(), SIZE_MAX);
    return stray;
}
