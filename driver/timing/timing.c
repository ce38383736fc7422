#include "timing.h"

#include <dlfcn.h>
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/traces/suite.h"
#include "memlib.h"
#include "memlib/control.h"
#include "memlib/sanitizer.h"

static bool nothing_to_start(void)
{
    return true;
}

static const Calls system_calls = {nothing_to_start, malloc, free, realloc, calloc, aligned_alloc};

/* The floor: a pointer that moves up, and memory that is never touched. What is left is the loop. */
static uintptr_t floor_top = 16;

static void *floor_malloc(size_t size)
{
    floor_top += (size + 15) & ~(size_t)15;
    return (void *)(floor_top | 1);
}

static void floor_free(void *ptr)
{
    (void)ptr;
}

static void *floor_realloc(void *ptr, size_t size)
{
    (void)ptr;
    return floor_malloc(size);
}

static void *floor_with_two_sizes(size_t first, size_t size)
{
    return floor_malloc(first * size);
}

static const Calls floor_calls = {nothing_to_start, floor_malloc,         floor_free,
                                  floor_realloc,    floor_with_two_sizes, floor_with_two_sizes};

static void *less_common_request(const Calls *calls, const Request *request,
                                 const RequestDetail *detail, void *old)
{
    size_t size = native_size(request->size);
    switch (request->kind) {
    case REQUEST_REALLOC:
        return call_realloc(calls, request->fresh ? NULL : old, native_size(detail->extra), size);
    case REQUEST_CALLOC:
        return calls->calloc(native_size(detail->extra),
                             native_size(element_size(request, detail)));
    default: return calls->aligned_alloc(native_size(detail->extra), size);
    }
}

/* Never inlined, so that every contestant runs the very same instructions. */
__attribute__((noinline, aligned(64))) bool replay_unchecked(const Calls *calls, const Trace *trace,
                                                             void **slots, Progress *progress)
{
    const Request *requests = trace->requests;
    size_t count = trace->count;
    progress->op = NO_OP;
    if (!calls->init())
        return false;

    for (size_t op = 0; op < count; op++) {
        const Request *request = &requests[op];
        progress->op = op;
        if (request->kind == REQUEST_FREE) {
            calls->free(slots[request->slot]);
            continue;
        }
        void *payload =
            __builtin_expect(request->kind == REQUEST_MALLOC, 1)
                ? calls->malloc(native_size(request->size))
                : less_common_request(calls, request, &trace->details[op], slots[request->slot]);
        slots[request->slot] = payload;
        if (__builtin_expect(payload == NULL, 0) && request->size > 0)
            return false;
    }
    return true;
}

/* Lowers `*best` to this replay's seconds. */
static bool timed_replay(const Job *job, const Calls *calls, void **slots, double *best)
{
    Progress *progress = &job->outcome->progress;
    progress->stage = calls == &allocator.calls ? STAGE_TIMING : STAGE_PEER_TIMING;
    progress->beats++;
    double start = seconds_now();
    bool done = replay_unchecked(calls, job->trace, slots, progress);
    double seconds = seconds_now() - start;
    if (seconds <= 0)
        seconds = 1e-9; /* shorter than the clock can tell */
    if (done && (*best == 0 || seconds < *best))
        *best = seconds;
    return done;
}

/* mem_reset_brk clears our heap for nothing, so the system's leftovers are freed off the clock. */
static bool time_system(const Job *job, void **slots)
{
    if (!timed_replay(job, &system_calls, slots, &job->outcome->measures.system_seconds))
        return false;
    for (size_t i = 0; i < job->trace->leftover_count; i++, job->outcome->progress.beats++)
        free(slots[job->trace->leftovers[i]]);
    return true;
}

static bool time_allocator(const Job *job, void **slots)
{
    Outcome *outcome = job->outcome;
    mem_reset_brk();
    if (timed_replay(job, &allocator.calls, slots, &outcome->measures.seconds))
        return true;
    if (outcome->progress.op == NO_OP)
        fault_init_failed(&outcome->fault);
    else
        fault_returned_null(&outcome->fault, job->trace, outcome->progress.op);
    return false;
}

/* Our heap's pages stay resident from one replay to the next, so the system's must too. */
static void keep_system_pages_warm(void)
{
#ifdef __GLIBC__
    mallopt(M_TRIM_THRESHOLD, -1);
    mallopt(M_MMAP_MAX, 0);
#endif
}

void time_trace(const Job *job)
{
    size_t table_bytes = job->trace->slot_count * sizeof(void *);
    void **slots = must_have(table_new(table_bytes, false));
    keep_system_pages_warm();
    mem_set_mode(MEM_WARM);
    job->outcome->progress.activity = IN_REQUEST;

    /* They take turns, so that whatever else the machine is doing slows them alike. */
    double budget = job->options->timing_budget;
    double deadline = seconds_now() + budget;
    double system_spent = 0;
    bool system_copes = true;
    for (int round = 0; round < TIMING_MAX_ROUNDS; round++) {
        bool in_budget = round == 0 || seconds_now() < deadline;
        bool system_is_warm =
            round >= TIMING_MIN_SYSTEM_ROUNDS && system_spent >= budget * TIMING_MIN_SYSTEM_SHARE;
        if (in_budget ? !time_allocator(job, slots) : system_is_warm)
            break;
        double start = seconds_now();
        system_copes = system_copes && time_system(job, slots);
        system_spent += seconds_now() - start;
        if (job->options->time_floor)
            timed_replay(job, &floor_calls, slots, &job->outcome->measures.floor_seconds);
    }
    table_free(slots, table_bytes);
}

const char *system_malloc_name(void)
{
    Dl_info library;
    /* The program itself has only a stub for malloc, unless a sanitizer is linked into it. */
    void *function = dlsym(HAVE_ASAN ? RTLD_DEFAULT : RTLD_NEXT, "malloc");
    return function != NULL && dladdr(function, &library) != 0 ? trace_name(library.dli_fname)
                                                               : "libc";
}

bool system_malloc_is_glibc(void)
{
#ifdef __GLIBC__
    const char *name = system_malloc_name(); /* libc.so.6, libc-2.31.so, or libc if static */
    return strcspn(name, ".-") == strlen("libc") && strncmp(name, "libc", strlen("libc")) == 0;
#else
    return false;
#endif
}
