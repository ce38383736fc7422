/*
 * resident lab|system TRACE: how far a process's resident memory grows while the lab's allocator,
 * or the system malloc, serves a trace and every page of every payload is written. For
 * `mlab bench`. Prints the bytes, and the library that malloc came from. Needs Linux.
 *
 * A process gives memory back only in a system call, so its peak comes just before one. This
 * program therefore starts itself afresh as a replayer, stops that at every system call as a
 * debugger would, and has the kernel count its pages. A look after each request would miss the
 * moment inside realloc when both copies exist, and the kernel's own record of the peak comes from
 * counters that lag by dozens of pages.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/timing/peers.h"
#include "driver/traces/serve.h"
#include "driver/traces/trace.h"
#include "memlib.h"
#include "memlib/control.h"

/* The smallest page in use, and more stack than an allocator should need. */
enum { PAGE = 4096, STACK_BYTES = 64 << 10 };

/* How waitpid reports a stop at a system call, given PTRACE_O_TRACESYSGOOD. */
enum { AT_SYSTEM_CALL = SIGTRAP | 0x80 };

/* The replayer must not parse the trace, as that calls malloc. It maps a file of this layout. */
typedef struct {
    size_t count, slot_count;
    struct Step {
        Request request;
        RequestDetail detail;
    } steps[];
} Script;

static void require(bool done, const char *what)
{
    if (!done) {
        fprintf(stderr, "cannot %s: %s\n", what, strerror(errno));
        exit(EXIT_BAD_CALL);
    }
}

/* ---- The replayer ---- */

static void touch_pages(volatile char *start, size_t size)
{
    for (size_t at = 0; at < size; at += PAGE - (uintptr_t)(start + at) % PAGE)
        start[at] = 1;
}

__attribute__((noinline)) static void touch_stack(void)
{
    char stack[STACK_BYTES];
    touch_pages(stack, sizeof stack);
}

static bool serve(const Calls *calls, const Script *script, void **slots)
{
    for (const struct Step *step = script->steps; step < script->steps + script->count; step++) {
        void **slot = &slots[step->request.slot];
        *slot = serve_request(calls, &step->request, &step->detail, *slot);
        if (step->request.kind == REQUEST_FREE)
            continue;
        if (*slot == NULL && step->request.size > 0)
            return false;
        touch_pages(*slot, native_size(step->request.size));
    }
    return true;
}

/* All that the replayer itself needs is resident before it raises SIGSTOP to start the count. */
static int replay(bool lab)
{
    size_t bytes = (size_t)lseek(STDIN_FILENO, 0, SEEK_END);
    const Script *script = mmap(NULL, bytes, PROT_READ, MAP_SHARED, STDIN_FILENO, 0);
    require(script != MAP_FAILED, "map the requests");
    size_t table_bytes = script->slot_count * sizeof(void *);
    void **slots = memset(must_have(table_new(table_bytes, false)), 0, table_bytes);
    touch_stack();
    if (lab) {
        mem_init();
        mem_set_mode(MEM_RELEASING); /* as in libmm.so */
    }

    raise(SIGSTOP);
    bool served = lab ? allocator.calls.init() && serve(&allocator.calls, script, slots)
                      : serve(&system_calls, script, slots);
    _exit(served ? EXIT_VALID : EXIT_ALLOCATOR_FAILED);
}

/* ---- The watcher ---- */

static FILE *write_script(const char *path)
{
    FILE *file = fopen(path, "rb");
    require(file != NULL, "open the trace");
    Trace trace;
    TraceNotes notes = {0};
    if (!trace_read(file, allocator.alignment, false, &trace, &notes)) {
        fprintf(stderr, "%s\n", notes.error.text);
        exit(EXIT_BAD_CALL);
    }
    fclose(file);

    FILE *script = tmpfile();
    require(script != NULL, "make a temporary file");
    fwrite(&(Script){trace.count, trace.slot_count}, sizeof(Script), 1, script);
    for (size_t op = 0; op < trace.count; op++)
        fwrite(&(struct Step){trace.requests[op], trace.details[op]}, sizeof(struct Step), 1,
               script);
    require(fflush(script) == 0 && !ferror(script), "write a temporary file");
    trace_free(&trace);
    return script;
}

static pid_t start_replayer(char *side, FILE *script)
{
    pid_t replayer = fork();
    require(replayer >= 0, "start a process");
    if (replayer > 0)
        return replayer;
    dup2(fileno(script), STDIN_FILENO);
    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO); /* what the allocator prints */
    /* With huge pages, one byte can make 2 MiB resident, as the machine's settings decide. */
    require(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0, "turn huge pages off");
    require(ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0, "watch a process with ptrace");
    execl("/proc/self/exe", "resident", side, (char *)NULL);
    require(false, "start the replayer");
    return -1;
}

/* Anonymous pages are data. That leaves out the code, and the file of requests. */
static size_t resident_bytes(int rollup)
{
    char text[PAGE] = "";
    require(pread(rollup, text, sizeof text - 1, 0) > 0, "read smaps_rollup");
    const char *field = strstr(text, "\nAnonymous:");
    require(field != NULL, "find anonymous memory in smaps_rollup");
    return strtoul(field + strlen("\nAnonymous:"), NULL, 10) << 10;
}

/* Returns the signal that it stopped with, or 0 if it has served the whole trace. */
static int next_stop(pid_t replayer)
{
    int status;
    require(waitpid(replayer, &status, 0) == replayer, "wait for the replayer");
    if (WIFSTOPPED(status))
        return WSTOPSIG(status);
    if (WIFSIGNALED(status))
        fprintf(stderr, "the replay died: %s\n", strsignal(WTERMSIG(status)));
    else if (WEXITSTATUS(status) == EXIT_ALLOCATOR_FAILED)
        fputs("the allocator ran out of memory\n", stderr);
    if (status != 0)
        exit(EXIT_ALLOCATOR_FAILED);
    return 0;
}

static size_t peak_growth(pid_t replayer)
{
    next_stop(replayer); /* at exec */
    ptrace(PTRACE_SETOPTIONS, replayer, NULL, (void *)(PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL));
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/smaps_rollup", (int)replayer);
    int rollup = open(path, O_RDONLY);
    require(rollup >= 0, "open smaps_rollup");
    ptrace(PTRACE_CONT, replayer, NULL, NULL);
    next_stop(replayer); /* ready */

    size_t before = resident_bytes(rollup);
    size_t peak = before;
    bool inside_call = false; /* it stops on the way in, and again on the way out */
    ptrace(PTRACE_SYSCALL, replayer, NULL, NULL);
    for (intptr_t stop; (stop = next_stop(replayer)) != 0;) {
        if (stop == AT_SYSTEM_CALL) {
            inside_call = !inside_call;
            size_t now = inside_call ? resident_bytes(rollup) : 0;
            peak = now > peak ? now : peak;
        }
        /* Any other stop is a signal, such as a crash, which is passed on. */
        ptrace(PTRACE_SYSCALL, replayer, NULL, stop == AT_SYSTEM_CALL ? NULL : (void *)stop);
    }
    close(rollup);
    return peak - before;
}

int main(int argc, char **argv)
{
    if (argc == 2)
        return replay(strcmp(argv[1], "lab") == 0);
    require(argc == 3, "tell which trace to replay");
    size_t growth = peak_growth(start_replayer(argv[1], write_script(argv[2])));
    printf("%zu %s\n", growth, system_malloc_name());
    return EXIT_VALID;
}
