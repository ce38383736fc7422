#include "isolate.h"

#include <fcntl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#include "config.h"
#include "driver/base/support.h"
#include "last_words.h"

#define TICK_NANOSECONDS 20000000

/* A longer tick means that the driver itself was suspended, which is not the allocator's time. */
#define TICK_SECONDS_MAX 0.5

/* How long a stopped process has to say where it was. */
#define LAST_WORDS_SECONDS 1.0

static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
enum { INTERRUPT_COUNT = sizeof interrupts / sizeof *interrupts };

static FILE *report;
static volatile pid_t running; /* the job's process and its group, or 0 */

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

static void on_interrupt(int number)
{
    if (running > 0) {
        kill(-running, SIGKILL);
        waitpid(running, NULL, 0);
    }
    signal(number, SIG_DFL);
    raise(number);
}

static void on_child_end(int number)
{
    (void)number; /* it is here to cut the watchdog's sleep short */
}

/* Installs the handlers, and fills `set` with the interrupts. */
static void handle_signals(sigset_t *set)
{
    sigemptyset(set);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = on_child_end, .sa_flags = SA_RESTART},
              NULL);
    for (size_t i = 0; i < INTERRUPT_COUNT; i++) {
        sigaddset(set, interrupts[i]);
        if (signal(interrupts[i], on_interrupt) == SIG_IGN)
            signal(interrupts[i], SIG_IGN); /* as nohup asked */
    }
}

static void become_job_process(const Job *job, pid_t driver)
{
    setpgid(0, 0); /* so that one kill reaches anything that the allocator forks */
#ifdef __linux__
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_DUMPABLE, 1);
#endif
    if (getppid() != driver)
        _exit(EXIT_BAD_CALL);
    signal(SIGTTOU, SIG_IGN); /* outside the terminal's group, printing could suspend us */

    int nothing = open("/dev/null", O_RDWR);
    dup2(nothing, STDIN_FILENO);
    if (job->rerun) {
        dup2(nothing, STDOUT_FILENO);
        dup2(nothing, STDERR_FILENO);
    }
    if (report != NULL && job->dump != report)
        dup2(nothing, fileno(report));
    close(nothing);
    record_last_words_in(&job->outcome->last_words);
}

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
static bool has_ended(pid_t process)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process, &info, WEXITED | WNOHANG | WNOWAIT) == 0 &&
           info.si_pid != 0;
}

/* Sleeps a little, and returns for how long. */
static double tick(void)
{
    double start = seconds_now();
    nanosleep(&(struct timespec){.tv_nsec = TICK_NANOSECONDS}, NULL);
    double seconds = seconds_now() - start;
    return seconds < TICK_SECONDS_MAX ? seconds : TICK_SECONDS_MAX;
}

static EndCause watch(const Job *job, pid_t process)
{
    const Progress *progress = &job->outcome->progress;
    double time_limit = job->options->course.time_limit;
    double total = 0;
    double stalled = 0;
    Progress seen = *progress;

    while (!has_ended(process)) {
        double seconds = tick();
        Progress now = *progress;
        total += seconds;
        stalled = now.op == seen.op && now.beats == seen.beats ? stalled + seconds : 0;
        seen = now;
        if (stalled > stall_limit(job, now.op))
            return ENDED_STALLED;
        if (time_limit > 0 && total > time_limit)
            return ENDED_OVER_TIME;
    }
    return ENDED_BY_ITSELF;
}

Ending run_isolated(const Job *job, void (*work)(const Job *job))
{
    /* An interrupt must wait until `running` is set, or it would miss the new process. */
    sigset_t held;
    sigset_t before;
    handle_signals(&held);
    sigprocmask(SIG_BLOCK, &held, &before);
    fflush(NULL);
#ifdef __linux__
    /* When marks depend on it, the job's process must not reach our report through /proc. */
    if (job->options->course.from_file)
        prctl(PR_SET_DUMPABLE, 0);
#endif
    pid_t driver = getpid();
    pid_t process = fork();
    if (process > 0) {
        setpgid(process, process);
        running = process;
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (process < 0)
        return (Ending){ENDED_NEVER_STARTED, 0};
    if (process == 0) {
        become_job_process(job, driver);
        work(job);
        _exit(EXIT_VALID);
    }

    Ending ending = {watch(job, process), 0};
    if (ending.cause != ENDED_BY_ITSELF) {
        kill(process, STOP_SIGNAL);
        double waited = 0;
        while (waited < LAST_WORDS_SECONDS && !has_ended(process))
            waited += tick();
    }
    kill(-process, SIGKILL);
    kill(process, SIGKILL); /* in case it has left its group */
    running = 0;
    waitpid(process, &ending.status, 0);
    return ending;
}
