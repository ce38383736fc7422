/*
 * A trace replayed without checks, by the same loop for the allocator and its peers. The loop
 * only keeps the addresses that it is given, to be looked at when the clock has stopped.
 */
#include "timing.h"

#include "driver/traces/serve.h"
#include "peers.h"

static size_t table_bytes(const Trace *trace)
{
    return (trace->slot_count + count_addresses(trace)) * sizeof(void *);
}

Replay replay_open(const Trace *trace, Progress *progress)
{
    void **table = must_have(table_new(table_bytes(trace), false));
    prefer_huge_pages(table, table_bytes(trace));
    return (Replay){trace, progress, table, table + trace->slot_count};
}

void replay_warm(const Replay *replay)
{
    memset(replay->slots, 0, table_bytes(replay->trace));
}

void replay_close(const Replay *replay)
{
    table_free(replay->slots, table_bytes(replay->trace));
}

/*
 * Never inlined, so that every contestant runs the very same instructions. Those are marks in some
 * courses: keeping an address costs what a test for NULL would, so that test is left for later.
 * For the same reason, a malloc or a free loads no argument that it does not need.
 */
__attribute__((noinline, aligned(64))) bool replay_unchecked(const Calls *calls,
                                                             const Replay *replay)
{
    const Trace *trace = replay->trace;
    const Request *requests = trace->requests;
    size_t count = trace->count;
    Progress *progress = replay->progress;
    void **slots = replay->slots;
    void **addresses = replay->addresses;
    if (!calls->init())
        return false;

    for (size_t op = 0; op < count; op++) {
        const Request *request = &requests[op];
        progress->op = op;
        if (request->kind == REQUEST_FREE) {
            serve_request(calls, request, NULL, slots[request->slot]);
            continue;
        }
        void *payload =
            __builtin_expect(request->kind == REQUEST_MALLOC, 1)
                ? serve_request(calls, request, NULL, NULL)
                : serve_request(calls, request, &trace->details[op], slots[request->slot]);
        *addresses++ = slots[request->slot] = payload;
    }
    return true;
}

/* With a million live blocks, waiting for their tags would be most of the time. */
static void prefetch_for_later(const Replay *replay, size_t op)
{
    enum { AHEAD = 8 };
    if (op + 2 * (size_t)AHEAD >= replay->trace->count)
        return;
    const Request *soon = &replay->trace->requests[op + AHEAD];
    uintptr_t payload = (uintptr_t)replay->slots[soon->slot];
    __builtin_prefetch(&replay->slots[soon[AHEAD].slot]);
    __builtin_prefetch((void *)(payload - 1));
    __builtin_prefetch((void *)(payload + native_size(soon->size)));
}

/* It keeps its addresses only if it `differs`, to save memory. */
static bool replay_comparing(const Replay *replay, const Placements *known, bool *differs)
{
    const Trace *trace = replay->trace;
    size_t placed = 0;
    size_t same = SIZE_MAX; /* the answers before the first that differs */
    if (!allocator.calls.init())
        return false;

    for (size_t op = 0; op < trace->count; op++) {
        const Request *request = &trace->requests[op];
        void **slot = &replay->slots[request->slot];
        replay->progress->op = op;
        prefetch_for_later(replay, op);
        void *payload = serve_request(&allocator.calls, request, &trace->details[op], *slot);
        if (request->kind == REQUEST_FREE)
            continue;
        if (same == SIZE_MAX && payload != known->addresses[placed])
            same = placed;
        if (same != SIZE_MAX)
            replay->addresses[placed] = payload;
        *slot = payload;
        placed++;
    }
    *differs = same != SIZE_MAX || mem_stats()->peak != known->heap_size;
    if (*differs)
        memcpy(replay->addresses, known->addresses, least(same, placed) * sizeof(void *));
    return true;
}

/* Nearly every allocator places as it did when it was checked, and then one audit does for both. */
void keep_for_audit(const Job *job, const Replay *replay, Placements *kept)
{
    size_t bytes = count_addresses(replay->trace) * sizeof(void *);
    kept->heap_size = mem_stats()->peak;
    kept->differs = kept->heap_size != job->checked->heap_size ||
                    memcmp(replay->addresses, job->checked->addresses, bytes) != 0;
    if (kept->differs)
        memcpy(kept->addresses, replay->addresses, bytes);
}

bool replay_untimed(const Job *job, const Replay *replay, size_t count)
{
    for (size_t round = 0; round < count; round++) {
        bool differs = false;
        replay_begin(&allocator.calls, replay);
        bool started = replay_comparing(replay, job->checked, &differs);
        compare_growth(&job->outcome->measures);
        if ((!started || differs) &&
            !replay_end(&allocator.calls, replay, started, &job->outcome->fault))
            return false;
        if (differs && !job->unchecked->differs)
            keep_for_audit(job, replay, job->unchecked);
    }
    return true;
}

static size_t bytes_to_touch(const void *payload, uint64_t size)
{
    return payload == NULL ? 0 : least(native_size(size), TOUCH_MAX_BYTES);
}

/* After a realloc, only the part that is new. */
static void write_payload(char *payload, const Request *request, const RequestDetail *detail)
{
    size_t from = request->kind == REQUEST_REALLOC ? bytes_to_touch(payload, detail->extra) : 0;
    size_t to = bytes_to_touch(payload, request->size);
    if (from < to)
        memset(payload + from, 0xA5, to - from);
}

/* Memory comes a cache line at a time, so a byte of each line brings in all of the payload. */
static void read_payload(const volatile char *payload, const Request *request)
{
    size_t size = bytes_to_touch((const void *)payload, request->size);
    for (size_t at = 0; at < size; at += TOUCH_LINE_BYTES)
        (void)payload[at];
    if (size > 0)
        (void)payload[size - 1];
}

bool replay_with(const Calls *calls, const Replay *replay, bool touch, uint64_t *nanoseconds)
{
    const Trace trace = *replay->trace;
    void **slots = replay->slots;
    void **addresses = replay->addresses;
    if (!calls->init())
        return false;

    for (size_t op = 0; op < trace.count; op++) {
        const Request request = trace.requests[op];
        void *payload = slots[request.slot];
        replay->progress->op = op;
        if (touch && request.kind == REQUEST_FREE)
            read_payload(payload, &request);

        uint64_t start = nanoseconds != NULL ? nanoseconds_now() : 0;
        payload = serve_request(calls, &request, &trace.details[op], payload);
        if (nanoseconds != NULL)
            nanoseconds[op] = nanoseconds_now() - start;

        if (request.kind == REQUEST_FREE)
            continue;
        *addresses++ = slots[request.slot] = payload;
        if (touch)
            write_payload(payload, &request, &trace.details[op]);
    }
    return true;
}

/* ---- Off the clock ---- */

void replay_begin(const Calls *calls, const Replay *replay)
{
    Progress *progress = replay->progress;
    progress->stage = calls == &allocator.calls ? STAGE_TIMING : STAGE_PEER_TIMING;
    progress->activity = IN_REQUEST;
    progress->op = NO_OP;
    progress->beats++;
    if (calls == &allocator.calls) {
        progress->filling = FILLING_NONE;
        progress->passes++;
        mem_reset_brk();
    }
}

/* The first request for more than 0 bytes that got NULL, or NO_OP. */
static size_t first_unserved(const Replay *replay)
{
    bool any_null = false;
    for (size_t i = 0; i < count_addresses(replay->trace); i++)
        any_null |= replay->addresses[i] == NULL;

    void *const *address = replay->addresses;
    for (size_t op = 0; any_null && op < replay->trace->count; op++) {
        const Request *request = &replay->trace->requests[op];
        if (request->kind != REQUEST_FREE && *address++ == NULL && request->size > 0)
            return op;
    }
    return NO_OP;
}

bool replay_end(const Calls *calls, const Replay *replay, bool started, Fault *fault)
{
    const Trace *trace = replay->trace;
    if (!started)
        return fault_init_failed(fault);
    /* mem_reset_brk clears our heap for nothing, so the system's leftovers are freed here. */
    if (calls == &system_calls)
        for (size_t i = 0; i < trace->leftover_count; i++, replay->progress->beats++)
            free(replay->slots[trace->leftovers[i]]);

    size_t op = first_unserved(replay);
    if (op != NO_OP && calls == &allocator.calls)
        fault_returned_null(fault, trace, op);
    return op == NO_OP;
}
