#include "instructions.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/process/isolate.h"
#include "driver/traces/rewrite.h"
#include "memlib/control.h"
#include "timing.h"

/* Not 0, so that an allocator that calls exit(0) half-way does not get half the count. */
enum { EXIT_REPLAYED = 77, EXIT_NO_VALGRIND = 78 };

/* There is no progress to watch under callgrind, so it gets this multiple of the checks' time. */
#define CALLGRIND_SLOWDOWN 200

int replay_once(const Trace *trace, const Options *options)
{
    Progress progress = {0};
    void **slots = must_have(table_new(trace->slot_count * sizeof(void *), false));
    bool done = mem_open(options->course.heap_limit, 0) &&
                replay_unchecked(&allocator.calls, trace, slots, &progress);
    return done ? EXIT_REPLAYED : EXIT_ALLOCATOR_FAILED;
}

/* The job's process. The trace goes in, and the count comes out, through nameless files. */
static void become_callgrind(const Job *job)
{
    Trace trace = *job->trace;
    FILE *input = must_have(tmpfile());
    trace_rewrite(&trace, input);
    rewind(input);
    dup2(fileno(input), STDIN_FILENO);

    /* Binding now keeps the dynamic linker's first look-up of memcpy out of the count. */
    setenv("LD_BIND_NOW", "1", 1);
    execlp("valgrind", "valgrind", "--tool=callgrind", "--vgdb=no",
           "--toggle-collect=replay_unchecked",
           new_string("--callgrind-out-file=/dev/fd/%d", fileno(job->counts)),
           must_have(own_executable()), "--replay-once", "--settings=/dev/null",
           new_string("--heap-limit=%zu", job->options->course.heap_limit), "-", (char *)NULL);
    _exit(EXIT_NO_VALGRIND);
}

static double read_total(FILE *counts)
{
    char line[256];
    rewind(counts);
    while (fgets(line, sizeof line, counts) != NULL)
        if (strncmp(line, "summary:", strlen("summary:")) == 0)
            return strtod(line + strlen("summary:"), NULL);
    return 0;
}

void count_instructions(const Job *job, double check_seconds, Result *result)
{
    Options unlimited = *job->options;
    unlimited.course.time_limit = 0;
    Job counting = {.trace = job->trace,
                    .options = &unlimited,
                    .outcome = job->outcome,
                    .rerun = true,
                    .counts = must_have(tmpfile()),
                    .stall_seconds =
                        4 * job->options->stall_seconds + CALLGRIND_SLOWDOWN * check_seconds};
    Ending ending = run_isolated(&counting, become_callgrind);
    int status = WIFEXITED(ending.status) ? WEXITSTATUS(ending.status) : -1;
    result->instructions = status == EXIT_REPLAYED ? read_total(counting.counts) : 0;
    fclose(counting.counts);
    if (result->instructions > 0)
        return;

    FaultKind kind = status == EXIT_NO_VALGRIND        ? FAULT_SYSTEM
                     : ending.cause != ENDED_BY_ITSELF ? FAULT_TIMEOUT
                     : status < 0                      ? FAULT_CRASH
                                                       : FAULT_EXITED;
    fault_begin(&result->fault, kind, NULL, NO_OP);
    result->stage = STAGE_TIMING;
    result->failed_under_callgrind = true;
    fault_say(
        &result->fault,
        kind == FAULT_SYSTEM
            ? "counting instructions needs valgrind; install it (Debian: apt install valgrind)"
            : "The checks passed, but the replay under callgrind did not finish.");
    fault_advise(&result->fault, "what `valgrind ./mdriver -c` says about this trace.");
}
