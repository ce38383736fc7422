/*
 * --stop-at. A debugger stops wherever SIGTRAP arrives, so the signal must arrive on the first
 * instruction of the allocator's function. We call an endless loop with that function's arguments.
 * An alarm interrupts the loop, and its handler makes the program go on in the function instead.
 * The handler leaves a SIGTRAP waiting, which arrives as soon as it returns.
 */
#include "isolate.h"

#include <sys/time.h>

static void on_trap(int number)
{
    (void)number; /* without a debugger, the run just goes on */
}

#if defined(__linux__) && (defined(__x86_64__) || defined(__i386__) || defined(__aarch64__))

#ifdef __aarch64__
__asm__(".pushsection .text\n.balign 4\nwait_for_alarm: b wait_for_alarm\n.popsection");
#else
__asm__(".pushsection .text\nwait_for_alarm: jmp wait_for_alarm\n.popsection");
#endif
__attribute__((visibility("hidden"))) void wait_for_alarm(void);

static uintptr_t function;

static void on_alarm(int number, siginfo_t *info, void *context)
{
    (void)number, (void)info;
    if (*program_counter(context) != (uintptr_t)wait_for_alarm)
        return;
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    *program_counter(context) = function;
    raise(SIGTRAP);
}

Calls calls_that_stop(RequestKind kind)
{
    Calls calls = allocator.calls;
    void *field = kind == REQUEST_FREE                               ? (void *)&calls.free
                  : kind == REQUEST_CALLOC                           ? (void *)&calls.calloc
                  : kind == REQUEST_ALIGNED                          ? (void *)&calls.aligned_alloc
                  : kind == REQUEST_REALLOC && calls.realloc != NULL ? (void *)&calls.realloc
                                                                     : (void *)&calls.malloc;
    memcpy(&function, field, sizeof function);
    memcpy(field, &(uintptr_t){(uintptr_t)wait_for_alarm}, sizeof function);

    struct sigaction action = {.sa_sigaction = on_alarm, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigfillset(&action.sa_mask);
    sigaction(SIGALRM, &action, NULL);
    signal(SIGTRAP, on_trap);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL);
    return calls;
}

#else

Calls calls_that_stop(RequestKind kind)
{
    (void)kind;
    signal(SIGTRAP, on_trap);
    raise(SIGTRAP); /* --stop-at: step on from here to enter the allocator */
    return allocator.calls;
}

#endif
