/*
 * Stands in for the allocator's checker in a copy of the tracer. It spoils the heap as it is told,
 * and calls the real checker once. The tracer sees a crash, an abort, an exit or an endless loop.
 * The rest goes through three files; tools/malloclab/checker/calling.py is the other side.
 *
 *   order    the number of the call to make, and then the stores; every field has 64 bits
 *   said     all that the checker printed
 *   answer   its form and its value, if it returned
 */
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "call.h"
#include "driver/adapter/allocator.h"

/* A checker may print in an endless loop. */
enum { SAID_BYTES_MAX = 1 << 18 };

typedef struct {
    uint64_t address, size, value;
} Store;

static int open_in_folder(const char *name, int flags)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", mlab_folder(), name);
    int file = open(path, flags, 0600);
    if (flags == O_RDONLY)
        unlink(path); /* the checker is not to know what was spoiled */
    return file;
}

/* Returns the number of the call to make, or -1. The tracer runs on little-endian machines. */
static int carry_out_order(void)
{
    int order = open_in_folder("order", O_RDONLY);
    uint64_t which;
    if (read(order, &which, sizeof which) != sizeof which)
        return -1;
    for (Store store; read(order, &store, sizeof store) == sizeof store;)
        memcpy((void *)(uintptr_t)store.address, &store.value, (size_t)store.size);
    close(order);
    return (int)which;
}

/* Unbuffered, so that a complaint outlasts the crash that often follows it. */
static void catch_output(void)
{
    fflush(NULL);
    int said = open_in_folder("said", O_WRONLY | O_CREAT | O_TRUNC);
    dup2(said, STDOUT_FILENO);
    dup2(said, STDERR_FILENO);
    setvbuf(stdout, NULL, _IONBF, 0);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){SAID_BYTES_MAX, SAID_BYTES_MAX});
}

static bool examine(int line)
{
    (void)line;
    int which = carry_out_order();
    if (which < 0)
        return false;
    catch_output();
    MlabAnswer answer = mlab_call_checker(which);
    int64_t words[] = {answer.mlab_form, answer.mlab_value};
    int file = open_in_folder("answer", O_WRONLY | O_CREAT | O_TRUNC);
    return write(file, words, sizeof words) == sizeof words;
}

/* With the linker's --wrap=allocator, the tracer uses this table in place of the adapter's. */
Allocator examined __asm__("__wrap_allocator");
extern const Allocator adapted __asm__("__real_allocator");

__attribute__((constructor)) static void stand_in(void)
{
    examined = adapted;
    examined.checkheap = examine;
}
