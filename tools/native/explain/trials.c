#include "trials.h"

#include <stdlib.h>
#include <string.h>

#include "driver/base/support.h"
#include "log.h"
#include "memlib.h"
#include "memlib/control.h"
#include "replay.h"

/* The edited source (tools/malloclab/csource/harness.py) asks these what to run. */
static struct {
    int site;    /* where new code runs */
    int host;    /* the site that holds that code */
    int code;    /* its number there */
    int skipped; /* a statement that does not run */
} edit;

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
    if (tracing.watch & (WATCH_LINES | WATCH_PATH))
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

static uint64_t hash_placements(const Step *steps, uint64_t count)
{
    enum { ODD_MULTIPLIER = 1000003, GRAIN = 512 }; /* a few words more heap are no change */
    uint64_t hash = count;
    for (const Step *step = steps; step < steps + count; step++) {
        uint64_t offset = step->result != 0 ? step->result - (uintptr_t)mem_heap_lo() : 0;
        hash = (hash * ODD_MULTIPLIER + offset) * ODD_MULTIPLIER +
               (step->heap_size + GRAIN / 2) / GRAIN;
    }
    return hash;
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
        bool passed = replay(orders, count, command, steps) == END_PASSED;
        trial->failed -= passed;
        trial->passed += passed;
        uint64_t done = passed ? count : tracing.log->outcome.step_count - 1;
        done = done < count ? done : count; /* the allocator may have reached the log */
        *lap++ =
            (Lap){done, passed ? mem_stats()->peak + 1 : 0,
                  hash_placements(steps, done < orders[count].size ? done : orders[count].size)};
        memcpy(trial->reached, reached, sizeof reached);
        trial->work = work;
    }
}
