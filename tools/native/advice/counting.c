#include "counting.h"

#include <string.h>

#include "weights.h"

typedef struct {
    Site *caller;
    Site *loop; /* the innermost one that the call was made in, or NULL */
    uint64_t call;
} Frame;

Counting counting;

static Frame frames[DEPTH_MAX];
static size_t depth; /* may pass DEPTH_MAX; deeper calls share the last frame */
static uint64_t calls;

/* gcc reports a function's last stretch of code after its exit, from within this many bytes. */
enum { EPILOGUE_MAX = 64 };
static uintptr_t last_exit;

void counting_reset(uint64_t limit)
{
    memset(counting.sites, 0, sizeof counting.sites);
    counting.accesses = 0;
    counting.limit = limit;
    depth = 0;
}

static inline Frame *innermost(void)
{
    return &frames[depth < DEPTH_MAX ? depth : DEPTH_MAX - 1];
}

/* Sites are at least 4 bytes apart, so only code of more than 64 KiB can make two share an entry. */
static inline Site *site_at(const void *code)
{
    Site *site = &counting.sites[(uintptr_t)code / 4 % SITES_MAX];
    site->code = code;
    return site;
}

static inline void add_to_peak(Peak *peak, uint64_t call)
{
    peak->count = peak->call == call ? peak->count + 1 : 1;
    peak->call = call;
    if (peak->count > peak->most)
        peak->most = peak->count;
    if (counting.takes_examples &&
        (call == peak->example_call || peak->count >= BETTER_EXAMPLE * peak->example_count)) {
        peak->example_call = call;
        peak->example_count = peak->count;
        peak->example_op = counting.op;
    }
}

static inline Site *loop_of(Site *site)
{
    const Frame *frame = innermost();
    bool again = depth > 0 && (site->call == frame->call || site->running > 0);
    site->call = frame->call;
    if (!again)
        return frame->loop;
    site->turns++;
    add_to_peak(&counting.turns[site - counting.sites], frame->call);
    return site;
}

static inline void count(const void *code)
{
    Site *site = site_at(code);
    Site *loop = loop_of(site);
    if (loop != NULL) {
        loop->accesses++;
    } else {
        Site *outermost = depth > 1 ? frames[2].caller : site;
        outermost->ordinary++;
        add_to_peak(&counting.ordinary[outermost - counting.sites], frames[1].call);
    }
    if (++counting.accesses > counting.limit && counting.limit != 0)
        longjmp(counting.over_limit, 1);
}

#define CALLER __builtin_return_address(0)

/* Defines a function whose name, to the linker, is one that C reserves for the compiler. */
#define HOOK(name, ...)                                                                            \
    void hook_##name(__VA_ARGS__) __asm__("__tsan_" #name);                                        \
    void hook_##name(__VA_ARGS__)

#define ACCESS_HOOKS(prefix, size)                                                                 \
    HOOK(prefix##read##size, void)                                                                 \
    {                                                                                              \
        count(CALLER);                                                                             \
    }                                                                                              \
    HOOK(prefix##write##size, void)                                                                \
    {                                                                                              \
        count(CALLER);                                                                             \
    }

ACCESS_HOOKS(, 1)
ACCESS_HOOKS(, 2)
ACCESS_HOOKS(, 4)
ACCESS_HOOKS(, 8)
ACCESS_HOOKS(, 16)
ACCESS_HOOKS(unaligned_, 2)
ACCESS_HOOKS(unaligned_, 4)
ACCESS_HOOKS(unaligned_, 8)
ACCESS_HOOKS(unaligned_, 16)

HOOK(read_range, void)
{
    count(CALLER);
}

HOOK(write_range, void)
{
    count(CALLER);
}

HOOK(memcpy, char *to, const void *from, size_t size)
{
    memmove(to, from, size);
    count(CALLER);
}

HOOK(memmove, char *to, const void *from, size_t size)
{
    memmove(to, from, size);
    count(CALLER);
}

HOOK(memset, char *to, int byte, size_t size)
{
    memset(to, byte, size);
    count(CALLER);
}

HOOK(func_entry, const void *caller)
{
    last_exit = 0;
    Site *site = site_at(caller);
    Site *loop = loop_of(site);
    if (++depth < DEPTH_MAX) {
        site->running++;
        frames[depth] = (Frame){site, loop, ++calls};
    }
}

HOOK(func_exit, void)
{
    if (depth < DEPTH_MAX)
        frames[depth].caller->running--;
    depth--;
    last_exit = (uintptr_t)CALLER;
}

/* Called after each branch, so that a loop which touches no memory is seen too. */
void hook_branch(void) __asm__("__sanitizer_cov_trace_pc");
void hook_branch(void)
{
    if ((uintptr_t)CALLER - last_exit > EPILOGUE_MAX)
        loop_of(site_at(CALLER));
}

HOOK(init, void)
{
}
