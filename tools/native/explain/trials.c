#include "trials.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "driver/base/support.h"
#include "log.h"
#include "memlib.h"
#include "memlib/control.h"
#include "replay.h"

enum { SITES_MAX = 1 << 16, CLEARED_MAX = 1 << 15 };

/* The edited source (tools/malloclab/explain/experiments/harness.py) asks these what to run. */
static struct {
    int site;    /* where new code runs */
    int host;    /* the site that holds that code */
    int code;    /* its number there */
    int skipped; /* a statement that does not run */
} edit;

static bool reached[SITES_MAX];
static uint64_t reached_count, work;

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
    if (tracing.watch & WATCH_LINES)
        log_site((uint16_t)site);
    work++;
    reached_count += !reached[(uint16_t)site];
    reached[(uint16_t)site] = true;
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
    size_t used = (mem_heapsize() + mem_pagesize() - 1) / mem_pagesize() * mem_pagesize();
    size_t cleared = used < CLEARED_MAX ? used : CLEARED_MAX; /* a short trace uses the ends */
    memset(mem_heap_lo(), 0, cleared);
    memset((char *)mem_heap_lo() + used - cleared / 4, 0, cleared / 4);
}

void try_edit(const Command *command, const Order *orders, Step *steps, Trial *trial)
{
    for (size_t site = 0; reached_count > 0 && site < SITES_MAX; site++) {
        reached_count -= reached[site];
        reached[site] = false;
    }
    work = 0;
    const Order *end = orders + command->order_count;
    for (size_t count; orders < end && trial->failed < command->patience; orders += count + 1) {
        for (count = 0; orders[count].kind != '.';)
            count++;
        restore_process();
        trial->failed++; /* in case the process dies */
        if (replay(orders, count, command, steps) == END_PASSED) {
            trial->failed--;
            trial->passed++;
            trial->heap_logs += (uint64_t)(1000 * log((double)mem_stats()->peak + 1));
        }
        trial->sites = reached_count;
        trial->work = work;
    }
}
