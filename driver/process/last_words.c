/*
 * Makes a trace's process record where it was when it crashes, is stopped or calls exit.
 */
#include "isolate.h"

#include <sys/resource.h>
#if __has_include(<execinfo.h>)
#include <execinfo.h>
#else
#define backtrace(frames, count) ((void)(frames), 0)
#endif

#include "memlib/sanitizer.h"

/* Without a limit, endless recursion would take all the memory before it crashed. */
#define STACK_BYTES_IF_UNLIMITED ((rlim_t)8 << 20)

/* How far past the stack's limit one large frame may plausibly reach. */
#define STACK_OVERSHOOT ((uintptr_t)64 << 20)

/* A signal handler can be given nothing, so these are global. */
static LastWords *last_words;
static uintptr_t stack_top, stack_bytes;

uintptr_t *program_counter(void *context)
{
#if defined(__linux__) && defined(__x86_64__)
    return (uintptr_t *)&((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
#elif defined(__linux__) && defined(__i386__)
    return (uintptr_t *)&((ucontext_t *)context)->uc_mcontext.gregs[REG_EIP];
#elif defined(__linux__) && defined(__aarch64__)
    return (uintptr_t *)&((ucontext_t *)context)->uc_mcontext.pc;
#else
    static uintptr_t unknown;
    (void)context;
    return &unknown;
#endif
}

/* The easy facts go first, because unwinding a damaged stack can crash in its turn. */
static void record_place(uintptr_t instruction)
{
    last_words->heap_bytes = mem_heapsize();
    last_words->refused = mem_stats()->refused;
    last_words->frames[0] = instruction;
    last_words->frame_count = instruction != 0;

    /* The others are return addresses: one byte back is inside the call, and so on its line. */
    void *frames[FRAMES_MAX - 1];
    int count = backtrace(frames, FRAMES_MAX - 1);
    for (int i = 0; i < count; i++)
        if ((uintptr_t)frames[i] != instruction)
            last_words->frames[last_words->frame_count++] = (uintptr_t)frames[i] - 1;
}

static void on_fatal_signal(int number, siginfo_t *info, void *context)
{
    last_words->signal = number;
    if ((number == SIGSEGV || number == SIGBUS) && info->si_code > 0) {
        uintptr_t depth = stack_top - (uintptr_t)info->si_addr;
        last_words->address = (uintptr_t)info->si_addr;
        last_words->stack_overflow =
            depth > stack_bytes / 2 && depth < stack_bytes + STACK_OVERSHOOT;
#ifdef SI_KERNEL
        last_words->has_address =
            info->si_code != SI_KERNEL; /* too wild for the processor to tell */
#else
        last_words->has_address = true;
#endif
    }
    record_place(*program_counter(context));
    _exit(EXIT_FAILURE);
}

static void on_exit_call(void)
{
    last_words->driver_had_no_memory = ran_out_of_memory;
    record_place(0);
}

static void limit_resources(void)
{
    struct rlimit limit = {0, 0};
    setrlimit(RLIMIT_CORE, &limit);
    getrlimit(RLIMIT_STACK, &limit);
    if (limit.rlim_cur == RLIM_INFINITY) {
        limit.rlim_cur = STACK_BYTES_IF_UNLIMITED;
        setrlimit(RLIMIT_STACK, &limit);
    }
    stack_bytes = (uintptr_t)limit.rlim_cur;
}

void record_last_words_in(LastWords *words)
{
    static const int fatal[] = {SIGSEGV, SIGBUS,  SIGILL, SIGFPE,
                                SIGABRT, SIGTRAP, SIGSYS, STOP_SIGNAL};
    static char handler_stack[256 << 10]; /* the real one may be what has overflowed */

    last_words = words;
    stack_top = (uintptr_t)__builtin_frame_address(0);
    limit_resources();

    /* The first call loads a library, which a signal handler must not do. */
    void *frame;
    (void)backtrace(&frame, 1);

    sigaltstack(&(stack_t){.ss_sp = handler_stack, .ss_size = sizeof handler_stack}, NULL);
    struct sigaction action = {.sa_sigaction = on_fatal_signal,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigfillset(&action.sa_mask);
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++)
        sigaction(fatal[i], &action, NULL);
    atexit(on_exit_call);
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the sanitizers look for these names. */

/* After their report they abort, and so end up in on_fatal_signal. */
const char *__ubsan_default_options(void);
const char *__ubsan_default_options(void)
{
    return "abort_on_error=1";
}

#if HAVE_ASAN
const char *__asan_default_options(void)
{
    return "abort_on_error=1:allocator_may_return_null=1:print_legend=0";
}

void __asan_on_error(void)
{
    if (last_words != NULL) {
        last_words->by_sanitizer = last_words->has_address = true;
        last_words->address = (uintptr_t)__asan_get_report_address();
    }
}
#endif

/* NOLINTEND(bugprone-reserved-identifier) */
