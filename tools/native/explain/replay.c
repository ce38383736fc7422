/*
 * Gives the allocator its orders, and judges its answers as the driver would.
 */
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

#include "driver/checking/fresh_heap.h"
#include "driver/checking/live_ranges.h"
#include "driver/checking/payload.h"
#include "driver/traces/serve.h"
#include "log.h"
#include "memlib.h"
#include "memlib/control.h"

/* With up to this many blocks, every payload is checked after every order. */
enum { FEW_SLOTS = 64 };

static Payload *blocks; /* by slot; slot 0 is always NULL */
static size_t slots_used;
static Filling filling; /* of the payloads */
static LiveRanges ranges;
static size_t map_end; /* no payload has been above this offset */

void replay_prepare(size_t most_orders)
{
    blocks = table_new((most_orders + 1) * sizeof *blocks, false);
    if (blocks == NULL || !ranges_init(&ranges, mem_span()))
        _exit(EXIT_FAILURE);
}

static size_t offset_of(const void *address)
{
    return (uintptr_t)address - (uintptr_t)mem_heap_lo();
}

static void check_payload(Payload payload, size_t limit, End otherwise)
{
    size_t damage = payload_find_damage(payload, limit);
    if (damage != PAYLOAD_INTACT)
        stop(otherwise, payload.start + damage);
}

static void check_release(void *start, size_t size, void *context)
{
    (void)context;
    if (ranges_overlap(&ranges, offset_of(start), size))
        stop(END_OUTSIDE_HEAP, start);
}

static Payload take_back(size_t slot)
{
    Payload old = blocks[slot];
    if (old.size > 0)
        ranges_remove(&ranges, offset_of(old.start), old.size);
    blocks[slot] = (Payload){0};
    return old;
}

static void start_again(const Order *order)
{
    while (slots_used > 0)
        take_back(--slots_used);
    mem_set_mode(MEM_GUARDED);
    mem_on_release(check_release, NULL);
    filling = (Filling)order->size;
    fresh_heap_fill((Filling)order->extra);
    bool started = allocator.calls.init();
    log_return();
    if (!started)
        stop(END_INIT_FAILED, NULL);
}

static void take_snapshot(void)
{
    char *heap = mem_heap_lo();
    size_t page = mem_pagesize();
    for (size_t i = 0; i < tracing.static_count; i++)
        log_range(EVENT_SNAPSHOT, tracing.statics[i].start, tracing.statics[i].size);
    for (size_t at = 0; at < mem_heapsize(); at += page)
        log_range(EVENT_SNAPSHOT, heap + at, page);
    /* Mappings are in the upper half, which may be terabytes away. */
    for (size_t at = mem_span() / 2 / page * page; at < map_end; at += page)
        if (mem_contains(heap + at, page))
            log_range(EVENT_SNAPSHOT, heap + at, page);
}

static void check_answer(const Order *order, Payload fresh, Payload old)
{
    bool aligned_more = order->kind == REQUEST_ALIGNED && order->extra > allocator.alignment;
    size_t alignment = aligned_more ? native_size(order->extra) : allocator.alignment;
    if (fresh.start == NULL)
        stop(END_OUT_OF_MEMORY, NULL);
    if (offset_of(fresh.start) < mem_span() && (uintptr_t)fresh.start % alignment != 0)
        stop(END_MISALIGNED, fresh.start);
    if (!mem_contains(fresh.start, fresh.size))
        stop(END_OUTSIDE_HEAP, fresh.start);
    if (ranges_overlap(&ranges, offset_of(fresh.start), fresh.size))
        stop(END_OVERLAP, fresh.start);
    bool is_calloc = order->kind == REQUEST_CALLOC;
    Payload kept = {fresh.start, is_calloc ? fresh.size : old.size,
                    is_calloc ? SEED_ZEROS : old.seed};
    check_payload(kept, fresh.size, is_calloc ? END_CALLOC_NOT_ZERO : END_REALLOC_LOST_DATA);
}

static void serve(const Order *order, size_t op, Step *step)
{
    size_t slot = (size_t)order->slot;
    check_payload(blocks[slot], SIZE_MAX, END_PAYLOAD_CORRUPTED);
    Payload old = take_back(slot);
    uint64_t size = order->kind == REQUEST_CALLOC ? order->size * order->extra : order->size;
    Request request = {.size = size, .kind = (uint8_t)order->kind};
    RequestDetail detail = {.extra = order->kind == REQUEST_REALLOC ? old.size : order->extra};
    bool is_refused =
        order->extra != 0 && (order->kind == REQUEST_MALLOC || order->kind == REQUEST_REALLOC);
    if (order->kind == REQUEST_ALIGNED && allocator.calls.aligned_alloc == NULL)
        stop(END_CUT_SHORT, NULL);

    mem_refuse_growth(is_refused);
    Payload fresh = {serve_request(&allocator.calls, &request, &detail, old.start),
                     native_size(size), old.size > 0 ? old.seed : filling_seed(filling, op)};
    mem_refuse_growth(false);
    log_return();
    step->result = (uintptr_t)fresh.start;
    if (order->kind == REQUEST_FREE)
        return;
    if (fresh.start == NULL && is_refused) {
        fresh = old; /* which must be as it was */
        check_payload(old, old.size, END_PAYLOAD_CORRUPTED);
    }
    if (fresh.size > 0) {
        check_answer(order, fresh, old);
        payload_fill(fresh, old.size);
        if (order->watch & WATCH_STORES)
            log_range(EVENT_FILL, fresh.start, fresh.size);
        ranges_add(&ranges, offset_of(fresh.start), fresh.size);
        size_t end = offset_of(fresh.start) + fresh.size + (64 << 10);
        map_end = end > map_end ? end : map_end;
    }
    blocks[slot] = fresh;
    slots_used = slot < slots_used ? slots_used : slot + 1;
}

static void check_afterwards(const Order *order, bool is_last)
{
    size_t stray = fresh_heap_find_stray().offset;
    if (stray != PAYLOAD_INTACT)
        stop(END_PAST_BREAK, (char *)mem_heap_lo() + stray);
    bool checks_all = is_last || (slots_used <= FEW_SLOTS && order->watch != 0);
    for (size_t slot = 1; checks_all && slot < slots_used; slot++)
        check_payload(blocks[slot], SIZE_MAX, END_PAYLOAD_CORRUPTED);
    if (!(order->watch & CALL_CHECKER) || allocator.checkheap == NULL)
        return;
    bool is_valid = allocator.checkheap(0);
    log_return();
    if (!is_valid)
        stop(END_HEAP_CHECK_FAILED, NULL);
}

/* `mlab checker` adds this to a copy of the allocator (tools/malloclab/checker/calling.py). */
__attribute__((weak)) long long mlab_call_checker(int number);

/* Its output is not buffered, so that we get a complaint even if a crash follows it. */
static uint64_t examine(int number)
{
    enum { OUTPUT_MAX = 1 << 18 }; /* it may print in an endless loop */
    log_return();                  /* the corrections are the damage */
    fflush(NULL);
    dup2(tracing.checker_output, STDOUT_FILENO);
    dup2(tracing.checker_output, STDERR_FILENO);
    setvbuf(stdout, NULL, _IONBF, 0);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){OUTPUT_MAX, OUTPUT_MAX});
    return (uint64_t)mlab_call_checker(number);
}

static void finish_step(Step *step)
{
    step->heap_size = mem_segment_size() != 0 ? mem_segment_size() : mem_heapsize();
    step->mapped = mem_stats()->mapped;
    step->accesses = tracing.accesses;
}

static void run_orders(const Order *orders, size_t count, const Command *limits, Step *steps)
{
    Outcome *outcome = &tracing.log->outcome;
    uint64_t work = 0;
    size_t op = 0;
    for (const Order *order = orders; order < orders + count; order++) {
        if (work > limits->total_work)
            stop(END_CUT_SHORT, NULL);
        Step *step = &steps[outcome->step_count++];
        *step = (Step){.first_event = outcome->event_count};
        log_begin_order(order->watch, limits->order_work);
        if (order->watch & WATCH_SNAPSHOT)
            take_snapshot();
        op = order->kind == 'i' ? 0 : op;
        if (order->kind == 'i')
            start_again(order);
        else if (order->kind == 'x')
            step->result = examine((int)order->size);
        else
            serve(order, op++, step);
        if (order->kind != 'x')
            check_afterwards(order, order + 1 == orders + count || order[1].kind == 'i');
        finish_step(step);
        work += limits->order_work - tracing.work_left;
    }
}

/* Loops are stopped by counting their work. Timers are for waits, and for code with no hooks. */
static void set_timer(int which, double seconds)
{
    long micros = (long)(seconds * 1e6);
    struct timeval period = {micros / 1000000, micros % 1000000};
    setitimer(which, &(struct itimerval){period, period}, NULL);
}

End replay(const Order *orders, size_t count, const Command *limits, Step *steps)
{
    Outcome *outcome = &tracing.log->outcome;
    /* If the process dies here, it is a crash. */
    *outcome = (Outcome){.end = END_CRASH, .stack_count = outcome->stack_count};
    if (sigsetjmp(tracing.escape, 0) == 0) {
        tracing.can_escape = true;
        double seconds = 0.25 + 1e-3 * (double)count + 2e-8 * (double)limits->order_work;
        set_timer(ITIMER_VIRTUAL, seconds);
        set_timer(ITIMER_REAL, tracing.log->has_waited ? 0.03 : 12 * seconds);
        run_orders(orders, count, limits, steps);
        outcome->end = END_PASSED;
    } else if (outcome->step_count > 0) {
        finish_step(&steps[outcome->step_count - 1]);
    }
    tracing.can_escape = false;
    set_timer(ITIMER_REAL, 0);
    set_timer(ITIMER_VIRTUAL, 0);
    return (End)outcome->end;
}
