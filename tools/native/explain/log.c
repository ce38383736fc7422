#include "log.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    DEPTH_MAX = 256,
    RANGE_MAX = 1 << 24,    /* the bytes of a longer range are not kept */
    NEAR_STATICS = 1 << 16, /* the tracer's own variables are within this of the allocator's */
    STACK_SIZE = 1 << 23,
};

typedef struct {
    const void *code;
    uint32_t stack; /* 0 until an event needs it: most runs record nothing */
} Call;

Tracing tracing;

static struct {
    Call calls[DEPTH_MAX];
    size_t depth;
    const void *code; /* where the last hook was called from */
    uintptr_t top;    /* the allocator's local variables are below this */
    Event *unsettled; /* a store whose hook has run */
    bool used_system; /* it holds memory of the system malloc */
} now;

/* ---- Call stacks ---- */

static uint32_t stack_on(uint32_t caller, const void *code)
{
    Log *log = tracing.log;
    uintptr_t address = (uintptr_t)code;
    size_t at = (address * 31 + caller * 0x9E3779B1U) % (2 * (size_t)STACKS_MAX);
    for (; log->stack_index[at] != 0; at = (at + 1) % (2 * (size_t)STACKS_MAX)) {
        const Stack *known = &log->stacks[log->stack_index[at]];
        if (known->address == address && known->caller == caller)
            return log->stack_index[at];
    }
    if (log->outcome.stack_count == STACKS_MAX)
        return caller;
    log->stacks[log->outcome.stack_count] = (Stack){caller, address};
    return log->stack_index[at] = (uint16_t)log->outcome.stack_count++;
}

/* The first call comes from the tracer. A recursive one takes the stack that it had before. */
static uint32_t calls_up_to(size_t depth)
{
    if (depth <= 1 || now.calls[depth].stack != 0)
        return now.calls[depth].stack;
    uint32_t callers = calls_up_to(depth - 1);
    uint32_t same = callers;
    while (same != 0 && tracing.log->stacks[same].address != (uintptr_t)now.calls[depth].code)
        same = (uint32_t)tracing.log->stacks[same].caller;
    return now.calls[depth].stack = same != 0 ? same : stack_on(callers, now.calls[depth].code);
}

static uint32_t current_calls(void)
{
    return calls_up_to(now.depth < DEPTH_MAX ? now.depth : DEPTH_MAX - 1);
}

static void spend(const void *code)
{
    now.code = code;
    if (tracing.work_left-- == 0)
        stop(END_TIMEOUT, NULL);
}

void log_enter(const void *code)
{
    log_settle();
    if (++now.depth < DEPTH_MAX)
        now.calls[now.depth] = (Call){code, 0};
}

void log_leave(void)
{
    log_settle();
    now.depth -= now.depth > 0;
}

/* ---- Events ---- */

static Event *add(EventKind kind, uint32_t stack, const void *address, uint64_t size)
{
    Log *log = tracing.log;
    if (log->outcome.event_count == EVENTS_MAX)
        stop(END_CUT_SHORT, NULL);
    Event *event = &log->events[log->outcome.event_count++];
    bool has_bytes = kind >= EVENT_COPY && kind <= EVENT_SNAPSHOT;
    *event = (Event){kind, stack, (uintptr_t)address, size, 0, has_bytes ? NO_BYTES : 0};
    return event;
}

static uint64_t value_at(uint64_t address, uint64_t size)
{
    uint64_t value = 0;
    memcpy(&value, (const void *)(uintptr_t)address, (size_t)size);
    return value;
}

static void keep_bytes(Event *event)
{
    Log *log = tracing.log;
    if (event->size > RANGE_MAX)
        return;
    if (event->size > BYTES_MAX - log->outcome.byte_count)
        stop(END_CUT_SHORT, NULL);
    memcpy(log->bytes + log->outcome.byte_count, (const void *)(uintptr_t)event->address,
           (size_t)event->size);
    event->value = log->outcome.byte_count;
    log->outcome.byte_count += event->size;
}

inline void log_settle(void)
{
    Event *store = now.unsettled;
    if (store == NULL)
        return;
    now.unsettled = NULL;
    if (store->kind == EVENT_STORE)
        store->value = value_at(store->address, store->size);
    else
        keep_bytes(store);
}

void log_return(void)
{
    log_settle();
    now.code = NULL;
    while (tracing.corrections->size != 0 &&
           tracing.corrections->step < tracing.log->outcome.step_count) {
        const Correction *due = tracing.corrections++;
        void *word = (void *)(uintptr_t)due->address;
        now.unsettled = add(EVENT_STORE, 0, word, due->size);
        now.unsettled->old = value_at(due->address, due->size);
        memcpy(word, &due->value, (size_t)due->size);
        log_settle();
    }
}

void log_range(EventKind kind, const void *start, size_t size)
{
    keep_bytes(add(kind, 0, start, size));
}

void log_begin_order(uint64_t watch, uint64_t work)
{
    tracing.watch = watch;
    tracing.work_left = work;
    tracing.accesses = 0;
    now.top = (uintptr_t)__builtin_frame_address(0) + 4096;
    now.depth = 0;
    now.code = NULL;
    now.unsettled = NULL;
}

void log_branch(const void *code)
{
    log_settle();
    spend(code);
}

void log_site(uint16_t site)
{
    add(EVENT_LINE, current_calls(), (const void *)(uintptr_t)site, 0);
}

static bool is_local(const void *address)
{
    return now.top - (uintptr_t)address < STACK_SIZE || address == &errno;
}

static bool is_stray(const void *address)
{
    bool near = false;
    for (size_t i = 0; i < tracing.static_count; i++) {
        uintptr_t offset = (uintptr_t)address - (uintptr_t)tracing.statics[i].start;
        if (offset < tracing.statics[i].size)
            return false;
        near |= offset + NEAR_STATICS < tracing.statics[i].size + 2 * (size_t)NEAR_STATICS;
    }
    return (near && !now.used_system) || (uintptr_t)address - (uintptr_t)tracing.log < sizeof(Log);
}

/* Counts an access, and returns its event if such accesses are being watched. */
static Event *note(EventKind kind, const void *address, size_t size, const void *code)
{
    spend(code);
    if (is_local(address))
        return NULL;
    tracing.accesses++;
    tracing.log->outcome.address = (uintptr_t)address;
    bool watched = tracing.watch & (kind == EVENT_LOAD ? WATCH_LOADS : WATCH_STORES);
    if (kind != EVENT_LOAD && is_stray(address))
        stop(END_STRAY_STORE, address);
    return watched ? add(kind, stack_on(current_calls(), code), address, size) : NULL;
}

void log_copy(const void *to, const void *from, size_t size, const void *code)
{
    log_settle();
    now.unsettled = note(EVENT_COPY, to, size, code);
    if (now.unsettled != NULL)
        now.unsettled->old = (uintptr_t)from;
}

/* A load leaves a store unsettled: when a struct is assigned, both hooks run before the copy. */
void log_access(EventKind kind, const void *address, size_t size, const void *code)
{
    if (kind == EVENT_STORE && size > sizeof(uint64_t)) {
        log_copy(address, NULL, size, code);
        return;
    }
    if (kind == EVENT_STORE)
        log_settle();
    Event *event = note(kind, address, size, code);
    if (event != NULL && size <= sizeof(uint64_t))
        event->old = event->value = value_at(event->address, size);
    if (kind == EVENT_STORE)
        now.unsettled = event;
}

void log_call(EventKind kind, const void *address, intptr_t size, const void *code)
{
    spend(code);
    now.used_system |= kind == EVENT_SYSTEM_MALLOC;
    if (tracing.watch & WATCH_STORES)
        add(kind, stack_on(current_calls(), code), address, (uint64_t)(int64_t)size)->old =
            (uintptr_t)address;
}

/* ---- The end of a run ---- */

void stop(End end, const void *address)
{
    if (!tracing.can_escape)
        _exit(EXIT_FAILURE);
    tracing.can_escape = false;
    Outcome *outcome = &tracing.log->outcome;
    if (now.unsettled != NULL && now.unsettled->kind == EVENT_STORE)
        log_settle();
    outcome->end = end;
    if (end != END_CRASH)
        outcome->address = (uintptr_t)address;
    outcome->stack = now.code == NULL ? 0 : stack_on(current_calls(), now.code);
    siglongjmp(tracing.escape, 1);
}

static sigset_t continued; /* SIGCONT, which is blocked so that it stays pending after a pause */

/* Whether the allocator has slept since the last look. Ctrl-Z and a busy machine do not count. */
static bool has_slept(void)
{
    static long sleeps;
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    bool was_paused = sigtimedwait(&continued, NULL, &(struct timespec){0}) > 0;
    bool slept = usage.ru_nvcsw > sleeps && !was_paused;
    sleeps = usage.ru_nvcsw;
    return slept;
}

static void on_signal(int number)
{
    if (number == SIGALRM && !has_slept())
        return;
    tracing.log->has_waited |= number == SIGALRM;
    bool too_long = number == SIGALRM || number == SIGVTALRM;
    stop(too_long ? END_TIMEOUT : number == SIGABRT ? END_ABORTED : END_CRASH, NULL);
}

void stop_on_signals(void)
{
    static char spare_stack[1 << 16];
    static const int fatal[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGALRM, SIGVTALRM};
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK | SA_NODEFER};
    sigemptyset(&continued);
    sigaddset(&continued, SIGCONT);
    sigprocmask(SIG_BLOCK, &continued, NULL);
    sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, NULL);
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++)
        sigaction(fatal[i], &action, NULL);
}
