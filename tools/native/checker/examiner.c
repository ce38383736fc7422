/*
 * Stands in for the allocator's checker in a copy of the tracer. It damages the heap as it is told,
 * and calls the real checker once. The tracer sees a crash, an abort, an exit or an endless loop.
 * The rest goes through one file; tools/malloclab/checker/calling.py is the other side.
 *
 *   before    NOT_CALLED, the number of the call to make, and the stores
 *   after     the answer's form or else NOT_RETURNED, its value, and all that the checker printed
 */
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "call.h"
#include "driver/adapter/allocator.h"

enum { NOT_CALLED = -2, NOT_RETURNED = -1 };

/* A checker may print in an endless loop. */
enum { SAID_BYTES_MAX = 1 << 18 };

typedef struct {
    uint64_t address, size, value;
} Store;

static bool answer_with(int64_t form, int64_t value)
{
    int64_t words[] = {form, value};
    return pwrite(mlab_channel(), words, sizeof words, 0) == sizeof words;
}

/* Unbuffered, so that a complaint outlasts the crash that often follows it. */
static void catch_output(void)
{
    fflush(NULL);
    lseek(mlab_channel(), 0, SEEK_END);
    dup2(mlab_channel(), STDOUT_FILENO);
    dup2(mlab_channel(), STDERR_FILENO);
    setvbuf(stdout, NULL, _IONBF, 0);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){SAID_BYTES_MAX, SAID_BYTES_MAX});
}

static bool examine(int line)
{
    (void)line;
    int channel = mlab_channel();
    int64_t order[2];
    if (lseek(channel, 0, SEEK_SET) != 0 || read(channel, order, sizeof order) != sizeof order)
        return false;
    /* The tracer runs on little-endian machines. */
    for (Store store; read(channel, &store, sizeof store) == sizeof store;)
        memcpy((void *)(uintptr_t)store.address, &store.value, (size_t)store.size);
    /* The checker must not learn what was damaged. */
    if (ftruncate(channel, 0) != 0 || !answer_with(NOT_RETURNED, 0))
        return false;
    catch_output();
    MlabAnswer answer = mlab_call_checker((int)order[1]);
    return answer_with(answer.mlab_form, answer.mlab_value);
}

/* With the linker's --wrap=allocator, the tracer uses this table in place of the adapter's. */
Allocator examined __asm__("__wrap_allocator");
extern const Allocator adapted __asm__("__real_allocator");

__attribute__((constructor)) static void stand_in(void)
{
    examined = adapted;
    examined.checkheap = examine;
}
