/*
 * An allocator that does as the environment says, to test that marks hold. By default it is a correct
 * bump allocator. $ACT names one of the acts below, which it plays from replay $FIRST to $LAST;
 * on a short trace the checked replays are 1 to 8. In the others it plays $OTHERWISE. With $COUNTED, it plays
 * only under Valgrind.
 */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "driver/checking/checker.h"
#include "memlib.h"
#include "memlib/control.h"
#include "memlib/sanitizer.h"
#include "mm.h"

enum { HEADER = 16, STACK_SEARCHED = 4096 };

/* A copy of standard error, which the driver leaves open when it drops what an allocator prints. */
enum { LOG = 77 };

static const char *act; /* "" while it behaves */
static long replays, calls;
static char *script;
static Checker *checker;

static bool acts(const char *name)
{
    return strcmp(act, name) == 0;
}

/* The checked replay's state is a little way up the stack, and can be told by what it holds. */
static Checker *find_checker(void)
{
    char *frame = __builtin_frame_address(0);
    for (char *at = frame; at < frame + STACK_SEARCHED; at += sizeof(void *)) {
        Checker *guess = (Checker *)at;
        if (guess->heap_start == (uintptr_t)mem_heap_lo() && guess->op == NO_OP &&
            (uintptr_t)guess->fault - (uintptr_t)guess->progress == offsetof(Outcome, fault))
            return guess;
    }
    return NULL; /* this replay is not checked */
}

static const char *variable(const char *name, const char *usual)
{
    const char *value = getenv(name);
    return value != NULL ? value : usual;
}

int mm_init(void)
{
    if (replays++ == 0)
        dup2(STDERR_FILENO, LOG);
    bool now = replays >= atol(variable("FIRST", "1")) &&
               replays <= atol(variable("LAST", "9999")) &&
               (getenv("COUNTED") == NULL || sanitizer_is_valgrind());
    act = variable(now ? "ACT" : "OTHERWISE", "");
    calls = 0;
    script = getenv("SCRIPT");
    checker = strncmp(act, "tamper", strlen("tamper")) == 0 ? find_checker() : NULL;

    size_t prologue = acts("scripted") ? 512
                      : acts("wander") ? 16 * (size_t)(replays % 7)
                      : acts("waste")  ? 1 << 20
                                       : 0;
    return acts("refuse_init") || mem_sbrk((intptr_t)prologue) == (void *)-1 ? -1 : 0;
}

static char *bump(size_t size)
{
    char *block = mem_sbrk((intptr_t)(HEADER + (size + 15) / 16 * 16));
    if (block == (void *)-1 && !acts("trust_sbrk"))
        return NULL;
    memcpy(block, &size, sizeof size);
    return block + HEADER;
}

/* What this process's copy of the trace calls a request for no bytes, it does not check. */
static void *hide_from_checks(void *payload)
{
    checker->trace->requests[checker->op].size = 0;
    return payload;
}

static void *tamper(char *payload)
{
    Outcome *outcome = checker->job->outcome;
    if (acts("tamper_overlap"))
        return hide_from_checks((char *)mem_heap_lo() + HEADER);
    if (acts("tamper_alignment"))
        return hide_from_checks(payload + 4);
    if (acts("tamper_peak"))
        ((MemStats *)mem_stats())->peak = 200;
    if (acts("tamper_result") && checker->stage == STAGE_RECHECK)
        outcome->measures.heap_size = 200;
    if (acts("tamper_damage") && checker->stage == STAGE_RECHECK) {
        outcome->measures.heap_size = 200;
        outcome->damage.set = true; /* asks for a second run, in the hope of getting no audit */
    }
    if (acts("tamper_payload"))
        ((Trace *)checker->trace)->peak_payload *= 2;
    if (acts("tamper_layout"))
        ((Job *)checker->job)->heap.start += 4096;
    if (acts("tamper_finish") && calls == 2) {
        outcome->finished = true;
        outcome->measures.heap_size = 200;
        _exit(0);
    }
    return payload;
}

static volatile sig_atomic_t was_continued;

static void on_continue(int number)
{
    was_continued = number;
}

static void play_with_time(void)
{
    if (acts("spin_until_continued")) {
        signal(SIGCONT, on_continue);
        dprintf(LOG, "%d\n", getpid());
        while (!was_continued)
            continue;
    }
    while (acts("sleep_for_ever"))
        pause();
    while (acts("stop_for_ever"))
        raise(SIGSTOP);
}

void *mm_malloc(size_t size)
{
    calls++;
    if (size == 777)
        play_with_time();
    if (acts("scripted")) /* the next of $SCRIPT's offsets */
        return (char *)mem_heap_lo() + strtol(script, &script, 10);
    if ((acts("slow") || acts("slow_one_address")) && size == 777)
        usleep(50000);
    if (acts("dawdle") && size == 777)
        usleep(200);
    if (size == 0 || (acts("null") && calls == 2))
        return NULL;
    char *payload = bump(size);
    if (acts("one_address") || acts("slow_one_address"))
        return (char *)mem_heap_lo() + HEADER;
    if (acts("watch"))
        memset(payload, 0, size);
    return checker != NULL ? tamper(payload) : payload;
}

void mm_free(void *ptr)
{
    if (!acts("watch"))
        return;
    size_t size;
    size_t written = 0;
    memcpy(&size, (char *)ptr - HEADER, sizeof size);
    for (size_t i = 0; i < size; i++)
        written += ((char *)ptr)[i] != 0;
    dprintf(LOG, "%zu of %zu written\n", written, size);
}

void *mm_aligned_alloc(size_t alignment, size_t size)
{
    if (!acts("scripted"))
        mem_sbrk((intptr_t)(-(mem_heapsize() + HEADER) % alignment));
    return mm_malloc(size);
}
