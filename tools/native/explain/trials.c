#include "trials.h"

#include <stdlib.h>
#include <string.h>

#include "driver/base/support.h"
#include "log.h"
#include "memlib.h"
#include "memlib/control.h"
#include "replay.h"

enum { STATEMENTS_MAX = 1 << 13, CLEARED_MAX = 1 << 20 };

/* The edited source calls mlab_at before each statement, and runs the edit that it names. */
static int edit_in_force;
static bool ran[STATEMENTS_MAX];
static size_t statement_count;

int mlab_at(int statement)
{
    if (tracing.work_left-- == 0)
        stop(END_TIMEOUT, NULL);
    size_t at = (size_t)statement % STATEMENTS_MAX;
    statement_count = at < statement_count ? statement_count : at + 1;
    ran[at] = true;
    return edit_in_force;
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
    memset(mem_heap_lo(), 0, used < CLEARED_MAX ? used : CLEARED_MAX);
    memset(ran, 0, statement_count);
}

void try_edit(uint64_t edit, const Command *command, const Order *orders, Step *steps, Trial *trial)
{
    static bool counted[STATEMENTS_MAX];
    memset(counted, 0, statement_count);
    edit_in_force = (int)edit;
    const Order *end = orders + command->order_count;
    for (size_t count; orders < end && trial->failed < command->patience; orders += count + 1) {
        for (count = 0; orders[count].kind != '.';)
            count++;
        restore_process();
        trial->failed++; /* in case the process dies */
        if (replay(orders, count, command, steps) != END_PASSED)
            continue;
        trial->failed--;
        trial->passed++;
        trial->heap_bytes += mem_stats()->peak;
        for (size_t i = 0; i < statement_count; i++) {
            trial->statements += ran[i] && !counted[i];
            counted[i] |= ran[i];
        }
    }
}
