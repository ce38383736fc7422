#include "trials.h"

#include <stdlib.h>
#include <string.h>

#include "driver/base/support.h"
#include "log.h"
#include "memlib.h"
#include "memlib/control.h"

/* The edited source (tools/malloclab/csource/harness.py) asks these what to run. */
static struct {
    int site;    /* where new code runs */
    int host;    /* the site that holds that code */
    int code;    /* its number there */
    int skipped; /* a statement that does not run */
} edit;

/* A run that a timer had to end took about as long as this many sites. */
enum { TIMER_WORK = 10000000 };

enum { DIGEST_PRIME = 1000003 };

static uint64_t reached[REACHED_WORDS], work;

void choose_edit(uint64_t number)
{
    edit.site = (uint16_t)number;
    edit.host = (uint16_t)(number >> 16);
    edit.code = (uint16_t)(number >> 32);
    edit.skipped = (uint16_t)(number >> 48);
}

int mlab_at(int site)
{
    if (tracing.work_left-- == 0)
        stop(END_TIMEOUT, NULL);
    if (tracing.watch & WATCH_PATH)
        log_site((uint16_t)site);
    work++;
    reached[(unsigned)site / 64 % REACHED_WORDS] |= (uint64_t)1 << (unsigned)site % 64;
    return site == edit.site;
}

int mlab_runs(int site)
{
    return site != edit.skipped;
}

int mlab_site(void)
{
    return edit.site;
}

int mlab_host(void)
{
    return edit.host;
}

int mlab_code(void)
{
    return edit.code;
}

/* Much cheaper than a process for each trace. The first call remembers the variables' values. */
static void restore_process(void)
{
    static unsigned char *initial[STATICS_MAX];
    for (size_t i = 0; i < tracing.static_count; i++) {
        Range range = tracing.statics[i];
        if (initial[i] == NULL)
            initial[i] = memcpy(must_have(malloc(range.size)), range.start, range.size);
        memcpy(range.start, initial[i], range.size);
    }
}

static uint64_t digest_of(const Step *steps, size_t count)
{
    uint64_t digest = 0;
    for (size_t i = 0; i < count; i++)
        digest = digest * DIGEST_PRIME + steps[i].result;
    return digest;
}

void try_edit(const Command *command, const Order *orders, Step *steps, Trial *trial)
{
    memset(reached, 0, sizeof reached);
    work = 0;
    const Order *end = orders + command->order_count;
    Lap *lap = trial->laps;
    for (size_t count; orders < end && trial->failed < command->patience; orders += count + 1) {
        for (count = 0; orders[count].kind != '.';)
            count++;
        restore_process();
        trial->failed++; /* in case the process dies */
        End outcome = replay(orders, count, command, steps);
        bool passed = outcome == END_PASSED;
        if (outcome == END_TIMEOUT && tracing.work_left != UINT64_MAX)
            work += TIMER_WORK;
        trial->failed -= passed;
        trial->passed += passed;
        uint64_t done = passed ? count : tracing.log->outcome.step_count - 1;
        done = done < count ? done : count; /* the allocator may have reached the log */
        *lap++ = (Lap){done, passed ? mem_stats()->peak + 1 : 0, digest_of(steps, (size_t)done)};
        memcpy(trial->reached, reached, sizeof reached);
        trial->work = work;
    }
}
