#include "isolate.h"

#include <fcntl.h>
#include <sys/wait.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#define TICK_NANOSECONDS 20000000

/* A longer tick means that the driver itself was paused or kept waiting. */
#define TICK_SECONDS_MAX 0.03

/* How long a stopped process has to say where it was. */
#define LAST_WORDS_SECONDS 2.0

static FILE *report;
static volatile sig_atomic_t child_changed; /* since the last tick */

/* The priority puts this before any constructor of the allocator's. */
__attribute__((constructor(101))) static void set_standard_output_aside(void)
{
    int copy = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    report = copy < 0 ? NULL : fdopen(copy, "w");
    dup2(STDERR_FILENO, STDOUT_FILENO);
    setvbuf(stdout, NULL, _IONBF, 0); /* what was printed before a crash matters most */
}

FILE *report_stream(void)
{
    return report != NULL ? report : stderr;
}

static void on_child_end(int number)
{
    (void)number; /* it is here to cut the watchdog's sleep short */
    child_changed = 1;
}

/* ---- In the job's process ---- */

static void send_output_to(int descriptor)
{
    dup2(descriptor, STDOUT_FILENO);
    dup2(descriptor, STDERR_FILENO);
}

void mute_allocator(void)
{
    int nothing = open("/dev/null", O_WRONLY);
    send_output_to(nothing);
    close(nothing);
}

void wait_for_turn(const Job *job)
{
    job->outcome->passed_ahead = true;
    if (job->early_output != 0 || (job->options->takes_turns && !job->options->no_fork))
        raise(SIGSTOP);
}

static void on_driver_end(int number)
{
    (void)number;
    kill(0, SIGKILL);
}

/*
 * The system signals our whole group when the pipe's other end closes, however the driver dies.
 * Jobs that start later have that end too, so the youngest goes first, and the others follow.
 */
static void hold_lifeline(int lifeline, pid_t driver)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGIO);
    sigprocmask(SIG_UNBLOCK, &set, NULL);
    signal(SIGIO, on_driver_end);
    fcntl(lifeline, F_SETOWN, -getpid());
    fcntl(lifeline, F_SETFL, O_ASYNC);
#ifdef __linux__
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* this reaches a process that is stopped, too */
#endif
    if (getppid() != driver)
        _exit(EXIT_BAD_CALL);
}

static void become_job_process(const Job *job)
{
    setpgid(0, 0); /* so that one kill reaches anything that the allocator forks */
#ifdef __linux__
    prctl(PR_SET_DUMPABLE, 1);
#endif
    signal(SIGTTOU, SIG_IGN); /* outside the terminal's group, printing could suspend us */

    int nothing = open("/dev/null", O_RDWR);
    dup2(nothing, STDIN_FILENO);
    if (job->early_output != 0)
        send_output_to(job->early_output);
    else if (job->silent)
        mute_allocator();
    bool dumps_heap = job->options->dump_after != NO_OP && is_text(job->options) && !job->rerun;
    if (report != NULL && !dumps_heap)
        dup2(nothing, fileno(report));
    close(nothing);
    record_last_words_in(&job->outcome->last_words);
}

/* ---- In the driver ---- */

/* Copying or clearing gigabytes is slow for any allocator. */
static double stall_limit(const Job *job, size_t op)
{
    const Request *request = op < job->trace->count ? &job->trace->requests[op] : NULL;
    bool moves_bytes =
        request != NULL && (request->kind == REQUEST_REALLOC || request->kind == REQUEST_CALLOC);
    bool possible = moves_bytes && request->size <= job->options->course.heap_limit;
    return job->stall_seconds + (possible ? (double)request->size / STALL_BYTES_PER_SECOND : 0);
}

/* Leaves it a zombie, so that its id cannot pass to another process before the group is killed. */
static bool has_come_to(const Process *process, int states)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process->id, &info, states | WNOHANG | WNOWAIT) == 0 &&
           info.si_pid != 0;
}

bool process_is_idle(const Process *process)
{
    return has_come_to(process, WEXITED | WSTOPPED);
}

double process_tick(void)
{
    double start = seconds_now();
    if (!child_changed)
        nanosleep(&(struct timespec){.tv_nsec = TICK_NANOSECONDS}, NULL);
    child_changed = 0;
    return fmin(seconds_now() - start, TICK_SECONDS_MAX);
}

/*
 * How much of the last tick is the process's own: the processor time that it got, or all of the tick
 * if it chose to sleep or stop. A pause of the whole run, and a wait for a core or a disk, are not.
 * Only Linux tells us.
 */
static double own_seconds(Process *process, double tick)
{
    char text[512];
    snprintf(text, sizeof text, "/proc/%ld/stat", (long)process->id);
    FILE *file = fopen(text, "r");
    if (file == NULL)
        return tick;
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);

    const char *after_name = strrchr(text, ')');
    char state;
    double parent, user, system;
    // NOLINTNEXTLINE(cert-err34-c): the kernel writes these numbers
    if (after_name == NULL ||
        sscanf(after_name, ") %c %lf %*s %*s %*s %*s %*s %*s %*s %*s %*s %lf %lf", &state, &parent,
               &user, &system) != 4 ||
        parent != getpid())
        return tick;
    double before = process->processor_seconds;
    process->processor_seconds = (user + system) / (double)sysconf(_SC_CLK_TCK);
    return fmax(process->processor_seconds - before, state == 'S' || state == 'T' ? tick : 0);
}

EndCause process_charge(Process *process, double tick)
{
    double seconds = own_seconds(process, tick);
    const Job *job = process->job;
    double time_limit = job->options->course.time_limit;
    Progress now = job->outcome->progress;
    bool stands = now.op == process->seen.op && now.beats == process->seen.beats &&
                  now.passes == process->seen.passes;
    process->seen = now;
    process->seconds += now.retrying ? 0 : seconds;
    process->stalled_seconds = stands ? process->stalled_seconds + seconds : 0;
    if (process->stalled_seconds > stall_limit(job, now.op))
        return ENDED_STALLED;
    return time_limit > 0 && process->seconds > time_limit ? ENDED_OVER_TIME : ENDED_BY_ITSELF;
}

bool process_start(Process *process, const Job *job, void (*work)(const Job *job))
{
    int lifeline[2];
    if (pipe(lifeline) != 0)
        return false;
    fcntl(lifeline[1], F_SETFD, FD_CLOEXEC);

    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = on_child_end, .sa_flags = SA_RESTART},
              NULL);
    fflush(NULL);
#ifdef __linux__
    /* When marks depend on it, the job's process must not reach our report through /proc. */
    if (job->options->course.from_file)
        prctl(PR_SET_DUMPABLE, 0);
#endif
    pid_t driver = getpid();
    pid_t id = fork();
    if (id == 0) {
        close(lifeline[1]);
        become_job_process(job);
        hold_lifeline(lifeline[0], driver);
        work(job);
        _exit(EXIT_VALID);
    }
    close(lifeline[0]);
    if (id < 0) {
        close(lifeline[1]);
        return false;
    }
    setpgid(id, id);
    *process = (Process){.job = job, .id = id, .lifeline = lifeline[1]};
    return true;
}

int process_end(Process *process)
{
    kill(-process->id, SIGKILL);
    kill(process->id, SIGKILL); /* in case it has left its group */
    int status = 0;
    waitpid(process->id, &status, 0);
    close(process->lifeline);
    process->id = 0;
    return status;
}

/*
 * --turns: drivers that run side by side are timed one at a time. Standard output is a socket. An
 * empty line asks for the turn, a byte in reply gives it, and the trace's line of --each ends it.
 */
static void ask_for_turn(Process *process)
{
    const Job *job = process->job;
    if (!job->options->takes_turns || !job->outcome->passed_ahead || process->had_turn)
        return;
    fputc('\n', report_stream());
    fflush(report_stream());
    process->had_turn = true;
    if (read(fileno(report_stream()), &(char){0}, 1) < 0)
        return; /* nobody gives turns */
}

Ending process_await(Process *process)
{
    EndCause cause = ENDED_BY_ITSELF;
    while (cause == ENDED_BY_ITSELF && !has_come_to(process, WEXITED)) {
        /* It waits for its turn, or was paused without the driver. */
        if (has_come_to(process, WSTOPPED)) {
            ask_for_turn(process);
            kill(process->id, SIGCONT);
        }
        cause = process_charge(process, process_tick());
    }
    if (cause != ENDED_BY_ITSELF) {
        kill(process->id, STOP_SIGNAL);
        kill(process->id, SIGCONT);
        double waited = 0;
        while (waited < LAST_WORDS_SECONDS && !has_come_to(process, WEXITED))
            waited += own_seconds(process, process_tick());
    }
    return (Ending){cause, process_end(process)};
}
