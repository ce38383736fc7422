/*
 * A measure of speed that is the same on every run: the instructions of one timed replay, counted
 * by running this program again under Valgrind's callgrind. That replay is audited like a timed one.
 */
#include "timing.h"

#include <sys/resource.h>
#include <sys/wait.h>

#include "driver/checking/checker.h"
#include "driver/process/isolate.h"

/* Not 0, so that an allocator that calls exit(0) half-way does not get half the count. */
enum { EXIT_REPLAYED = 77, EXIT_NO_VALGRIND = 78, EXIT_NO_MEMORY = 79 };
enum { LOG_LINES_QUOTED = 3 };

/* There is no progress to watch under callgrind, so it gets this multiple of the checks' time. */
#define CALLGRIND_SLOWDOWN 200

/* Valgrind keeps a table as large as this limit, and some containers set it to a billion. */
#define OPEN_FILES_MAX 4096

/* No heap's span is larger, and the audit's tables for one that is would not fit. */
#define SPAN_MAX (sizeof(size_t) > 4 ? (size_t)((uint64_t)1 << 45) : SIZE_MAX)

/* Writes the heap's layout, and then a Placements. */
int replay_once(const Trace *trace, const Options *options, FILE *out)
{
    Replay replay = replay_open(trace, &(Progress){0});
    if (!mem_open(options->course.heap_limit, 0))
        return EXIT_NO_MEMORY;
    HeapLayout heap = heap_layout();
    mute_allocator(); /* so that only Valgrind is heard */
    bool started = replay_unchecked(&allocator.calls, &replay);
    if (mem_stats()->refused > 0 && mem_stats()->refused <= options->course.heap_limit)
        return EXIT_NO_MEMORY;
    if (!started)
        return EXIT_ALLOCATOR_FAILED;

    fwrite(&heap, sizeof heap, 1, out);
    fwrite(&(Placements){.heap_size = mem_stats()->peak}, sizeof(Placements), 1, out);
    fwrite(replay.addresses, sizeof(void *), count_addresses(trace), out);
    return EXIT_REPLAYED;
}

/* tmpfile ignores $TMPDIR, which in a sandbox may be the only place to write. NULL if it fails. */
static FILE *nameless_file(void)
{
    const char *folder = getenv("TMPDIR");
    char *name =
        new_string("%s/mdriver-XXXXXX", folder != NULL && *folder != '\0' ? folder : "/tmp");
    int descriptor = mkstemp(name);
    if (descriptor >= 0)
        unlink(name);
    free(name);
    return descriptor >= 0 ? fdopen(descriptor, "w+") : tmpfile();
}

/* Valgrind's messages and counts, and the replay's placements. */
static FILE *log_file, *counts, *counted;

/* The job's process. The trace goes in, and the results come out, through nameless files. */
static void become_callgrind(const Job *job)
{
    Trace trace = *job->trace;
    FILE *input = must_have(nameless_file());
    trace_rewrite(&trace, input);
    rewind(input);
    dup2(fileno(input), STDIN_FILENO);
    dup2(fileno(counted), STDOUT_FILENO);

    /* Binding now keeps the dynamic linker's first look-up of memcpy out of the count. */
    setenv("LD_BIND_NOW", "1", 1);
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_max > OPEN_FILES_MAX)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){OPEN_FILES_MAX, OPEN_FILES_MAX});
    /* The first option shuts out .valgrindrc and $VALGRIND_OPTS, which are meant for other tools. */
    execlp("valgrind", "valgrind", "--command-line-only=yes", "-q", "--tool=callgrind", "--vgdb=no",
           "--toggle-collect=replay_unchecked",
           new_string("--callgrind-out-file=/dev/fd/%d", fileno(counts)),
           must_have(own_executable()), "--replay-once", "--settings=/dev/null",
           new_string("--heap-limit=%zu", job->options->course.heap_limit), "-", (char *)NULL);
    _exit(EXIT_NO_VALGRIND);
}

static double read_total(void)
{
    char line[256];
    rewind(counts);
    while (fgets(line, sizeof line, counts) != NULL)
        if (starts_with(line, "summary:"))
            return strtod(line + strlen("summary:"), NULL);
    return 0;
}

/* Returns false if the placements are not all there. Otherwise the audit may set the fault. */
static bool audit_counted(const Job *job, Result *result)
{
    size_t bytes = placements_bytes(job->trace);
    Placements *placements = must_have(table_new(bytes, false));
    HeapLayout heap;
    rewind(counted);
    bool whole = fread(&heap, sizeof heap, 1, counted) == 1 &&
                 fread(placements, bytes, 1, counted) == 1 && heap.span < SPAN_MAX &&
                 heap.page == job->heap.page && heap.span % (2 * heap.page) == 0;
    uint64_t digest;
    if (whole && audit(job->trace, placements, heap, &digest, &result->fault)) {
        if (job->options->course.speed_measure->figure == FIGURE_INSTRUCTIONS)
            result->timed_heap = placements->heap_size;
    } else if (whole) {
        fault_say(&result->fault, "The checked passes over this trace were correct; this happened "
                                  "while callgrind counted instructions.");
    }
    table_free(placements, bytes);
    return whole;
}

/* The same replay has just passed without Valgrind, so the allocator is never to blame. */
static void explain_no_count(EndCause end, int status, Fault *fault)
{
    const char *cause = "valgrind could not count the instructions";
    if (end != ENDED_BY_ITSELF)
        cause = "valgrind took too long to count the instructions";
    else if (status == EXIT_NO_VALGRIND)
        cause = "counting instructions needs valgrind; install it (Debian: apt install valgrind)";
    else if (status == EXIT_NO_MEMORY)
        cause =
            "the system gives the heap too little address space under callgrind; see `ulimit -v`";
    else if (status == EXIT_REPLAYED)
        cause = "valgrind left no count of the instructions; is $TMPDIR full?";
    fault_not_run(fault, FAULT_SYSTEM, "%s", cause);

    char line[200];
    rewind(log_file);
    for (int i = 0; i < LOG_LINES_QUOTED && fgets(line, sizeof line, log_file) != NULL; i++)
        fault_say(fault, "  %.*s", (int)strcspn(line, "\n"), line);
}

void count_instructions(const Job *job, double check_seconds, Result *result)
{
    if (!(log_file = nameless_file()) || !(counts = nameless_file()) ||
        !(counted = nameless_file())) {
        fault_not_run(&result->fault, FAULT_SYSTEM,
                      "counting instructions needs a folder to write in; set TMPDIR");
        return;
    }
    Options unlimited = *job->options;
    unlimited.course.time_limit = 0;
    Job counting = *job;
    counting.options = &unlimited;
    counting.early_output = fileno(log_file);
    counting.stall_seconds = 4 * job->options->stall_seconds + CALLGRIND_SLOWDOWN * check_seconds;

    Process process;
    Ending ending = process_start(&process, &counting, become_callgrind) ? process_await(&process)
                                                                         : (Ending){0};
    int status = WIFEXITED(ending.status) ? WEXITSTATUS(ending.status) : -1;
    double total = status == EXIT_REPLAYED ? read_total() : 0;
    if (total <= 0 || !audit_counted(job, result))
        explain_no_count(ending.cause, status, &result->fault);
    result->instructions = total;
    fclose(log_file);
    fclose(counts);
    fclose(counted);
}
