/*
 * The functions that a traced allocator calls.
 *
 * With -fsanitize=thread the compiler puts a call before every load and store, and at each end of
 * a function; with -fsanitize-coverage, one after every branch; with -fsanitize=bounds, one for
 * an index beyond its array. We link these in place of the sanitizers' libraries. renames.h sends
 * the rest here.
 */
#include <stdlib.h>
#include <string.h>

#include "log.h"
#include "memlib.h"
#include "memlib/control.h"

#define CALLER __builtin_return_address(0)

/* Defines a function whose name, to the linker, is one that C reserves for the compiler. */
#define HOOK(name, ...)                                                                            \
    void hook_##name(__VA_ARGS__) __asm__("__" #name);                                             \
    void hook_##name(__VA_ARGS__)

#define ACCESS_HOOK(name, kind, bytes, ...)                                                        \
    HOOK(name, __VA_ARGS__)                                                                        \
    {                                                                                              \
        log_access(kind, address, bytes, CALLER);                                                  \
    }

#define ACCESS_HOOKS(size)                                                                         \
    ACCESS_HOOK(tsan_read##size, EVENT_LOAD, size, void *address)                                  \
    ACCESS_HOOK(tsan_write##size, EVENT_STORE, size, void *address)                                \
    ACCESS_HOOK(tsan_unaligned_read##size, EVENT_LOAD, size, void *address)                        \
    ACCESS_HOOK(tsan_unaligned_write##size, EVENT_STORE, size, void *address)

ACCESS_HOOKS(1)
ACCESS_HOOKS(2)
ACCESS_HOOKS(4)
ACCESS_HOOKS(8)
ACCESS_HOOKS(16)
ACCESS_HOOK(tsan_read_range, EVENT_LOAD, size, void *address, size_t size)
ACCESS_HOOK(tsan_write_range, EVENT_STORE, size, void *address, size_t size)

HOOK(tsan_func_entry, void *caller)
{
    log_enter(caller);
}

HOOK(tsan_func_exit, void)
{
    log_leave();
}

HOOK(tsan_init, void)
{
}

HOOK(sanitizer_cov_trace_pc, void)
{
    if (tracing.log != NULL) /* not in a constructor, before main */
        log_branch(CALLER);
}

/* How both compilers describe an array's index that is out of range. */
typedef struct {
    const char *file;
    uint32_t line, column;
    const struct {
        uint16_t kind, info;
        char name[]; /* such as 'char *[12]' */
    } * array;
} Indexing;

HOOK(ubsan_handle_out_of_bounds, const Indexing *indexing, uintptr_t index)
{
    const char *bracket = strchr(indexing->array->name, '[');
    if (bracket != NULL)
        log_call(EVENT_INDEX, (void *)strtoul(bracket + 1, NULL, 10), (int32_t)index, CALLER);
}

void *traced_memmove(void *to, const void *from, size_t size)
{
    /* A memcpy of one word is how careful code loads or stores a tag. */
    if (size == 1 || size == 2 || size == 4 || size == 8) {
        log_access(EVENT_LOAD, from, size, CALLER);
        log_access(EVENT_STORE, to, size, CALLER);
    } else {
        log_copy(to, from, size, CALLER);
    }
    memmove(to, from, size);
    log_settle();
    return to;
}

void *traced_memset(void *to, int byte, size_t size)
{
    log_copy(to, NULL, size, CALLER);
    memset(to, byte, size);
    log_settle();
    return to;
}

/* Since version 15, clang calls these for its own copies. */
#pragma weak __tsan_memcpy = traced_memmove  /* NOLINT(bugprone-reserved-identifier) */
#pragma weak __tsan_memmove = traced_memmove /* NOLINT(bugprone-reserved-identifier) */
#pragma weak __tsan_memset = traced_memset   /* NOLINT(bugprone-reserved-identifier) */

/* mem_read and mem_write are a load and a store of the line that calls them. */
uint64_t traced_read(const void *address, size_t length)
{
    uint64_t value = 0;
    length = length < sizeof value ? length : sizeof value;
    log_access(EVENT_LOAD, address, length, CALLER);
    memcpy(&value, address, length);
    return value;
}

void traced_write(void *address, uint64_t value, size_t length)
{
    length = length < sizeof value ? length : sizeof value;
    log_access(EVENT_STORE, address, length, CALLER);
    memcpy(address, &value, length);
    log_settle();
}

static void *move_break(intptr_t increment, const void *code)
{
    log_settle();
    void *start = mem_sbrk(increment);
    log_call(EVENT_SBRK, start, increment, code);
    return start;
}

void *traced_sbrk(intptr_t increment)
{
    return move_break(increment, CALLER);
}

void *traced_unix_sbrk(intptr_t increment)
{
    mem_promise_zeros();
    return move_break(increment, CALLER);
}

intptr_t traced_unix_brk(void *end)
{
    mem_promise_zeros();
    uintptr_t now = (uintptr_t)mem_heap_lo() + mem_heapsize();
    return move_break((intptr_t)((uintptr_t)end - now), CALLER) == (void *)-1 ? -1 : 0;
}

void *traced_map(size_t size)
{
    log_settle();
    void *start = mem_map(size);
    log_call(EVENT_MAP, start, (intptr_t)size, CALLER);
    return start;
}

void traced_unmap(void *start, size_t size)
{
    log_settle();
    log_call(EVENT_UNMAP, start, (intptr_t)size, CALLER);
    mem_unmap(start, size);
}

void *traced_malloc(size_t size)
{
    log_call(EVENT_SYSTEM_MALLOC, NULL, (intptr_t)size, CALLER);
    return malloc(size);
}

void *traced_calloc(size_t count, size_t size)
{
    log_call(EVENT_SYSTEM_MALLOC, NULL, (intptr_t)(count * size), CALLER);
    return calloc(count, size);
}

/* The system's free would abort on a block of our heap, or quietly damage its own. */
static void *not_in_our_heap(void *block)
{
    if ((uintptr_t)block - (uintptr_t)mem_heap_lo() < mem_heapsize())
        stop(END_ABORTED, block);
    return block;
}

void *traced_realloc(void *block, size_t size)
{
    log_call(EVENT_SYSTEM_MALLOC, block, (intptr_t)size, CALLER);
    return realloc(not_in_our_heap(block), size);
}

void traced_free(void *block)
{
    log_call(EVENT_SYSTEM_FREE, block, 0, CALLER);
    free(not_in_our_heap(block));
}

void traced_exit(int status)
{
    log_branch(CALLER);
    stop(END_EXITED, (void *)(intptr_t)status);
}
