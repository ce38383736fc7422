/*
 * The tracer: runs an allocator for `mlab explain`, and tells of every load and store it makes.
 *
 *   tracer HEAP_LIMIT [STATICS_ADDRESS STATICS_SIZE]...
 *
 * It answers commands (protocol.h) until its input ends. The allocator runs only in child
 * processes, so it may crash, exit or write anywhere.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/checking/payload.h"
#include "log.h"
#include "memlib.h"
#include "memlib/control.h"
#include "trials.h"

/* The last resort, for a child that the allocator has damaged beyond stopping itself. */
enum { CPU_SECONDS_MAX = 8 };

static FILE *commands, *answers;

static void send(const void *data, uint64_t count, size_t size)
{
    if (fwrite(data, size, (size_t)count, answers) != count)
        exit(EXIT_FAILURE);
}

/* One more item, of zeros, follows the last. */
static void *receive(uint64_t count, size_t size)
{
    void *data = must_have(calloc((size_t)count + 1, size));
    if (fread(data, size, (size_t)count, commands) != count)
        exit(EXIT_SUCCESS);
    return data;
}

/* True in the child. In the parent, false once the child has ended. */
static bool in_child(const Command *command)
{
    pid_t child = fork();
    if (child < 0)
        exit(EXIT_FAILURE);
    if (child > 0) {
        int status = 0;
        waitpid(child, &status, 0);
        if (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL)
            exit(EXIT_FAILURE); /* the system ended it, so the run says nothing of the allocator */
        return false;
    }
    close(fileno(commands));
    close(fileno(answers));
    setrlimit(RLIMIT_CPU, &(struct rlimit){CPU_SECONDS_MAX, CPU_SECONDS_MAX + 1});
    stop_on_signals();
    replay_prepare((size_t)command->order_count);
    return true;
}

static uint64_t at_most(uint64_t value, uint64_t limit)
{
    return value < limit ? value : limit;
}

static void record(const Command *command, const Order *orders, Step *steps)
{
    Log *log = tracing.log;
    static uint64_t stacks_sent = 1;
    log->outcome = (Outcome){.end = END_CUT_SHORT, .stack_count = stacks_sent};
    if (in_child(command)) {
        choose_edit(command->edit);
        replay(orders, (size_t)command->order_count, command, steps);
        _exit(EXIT_SUCCESS);
    }

    Outcome outcome = log->outcome; /* the allocator may have reached even this */
    outcome.step_count = at_most(outcome.step_count, command->order_count);
    outcome.event_count = at_most(outcome.event_count, EVENTS_MAX);
    outcome.byte_count = at_most(outcome.byte_count, BYTES_MAX);
    outcome.stack_count =
        stacks_sent + at_most(outcome.stack_count - stacks_sent, STACKS_MAX - stacks_sent);
    send(&outcome, 1, sizeof outcome);
    send(steps, outcome.step_count, sizeof *steps);
    send(log->events, outcome.event_count, sizeof *log->events);
    send(log->bytes, outcome.byte_count, 1);
    send(log->stacks + stacks_sent, outcome.stack_count - stacks_sent, sizeof *log->stacks);
    stacks_sent = outcome.stack_count;
}

/* One child tries edit after edit. If an edit kills it, another goes on from the next. */
static void experiment(const Command *command, const Order *orders, Step *steps)
{
    size_t count = (size_t)command->edit_count;
    uint64_t *edits = receive(count, sizeof *edits);
    size_t trial_size = sizeof(Trial);
    for (size_t i = 0; i < command->order_count; i++)
        trial_size += orders[i].kind == '.' ? sizeof(Lap) : 0;
    char *trials = must_have(table_new(count * trial_size, true));
    size_t *begun = must_have(table_new(sizeof *begun, true));
    while (*begun < count) {
        size_t next = (*begun)++;
        if (!in_child(command))
            continue;
        /* printf returns at once from a stream that cannot be written. */
        (void)!freopen("/dev/null", "r", stdout);
        (void)!freopen("/dev/null", "r", stderr);
        for (; next < count; *begun = ++next + 1) {
            choose_edit(edits[next]);
            try_edit(command, orders, steps, (void *)(trials + next * trial_size));
        }
        _exit(EXIT_SUCCESS);
    }
    send(trials, count, trial_size);
    table_free(begun, sizeof *begun);
    table_free(trials, count * trial_size);
    free(edits);
}

/* The allocator's own reading and printing must not touch the conversation. */
static void take_over_streams(void)
{
    commands = must_have(fdopen(dup(STDIN_FILENO), "rb"));
    answers = must_have(fdopen(dup(STDOUT_FILENO), "wb"));
    tracing.checker_output = dup(STDERR_FILENO);
    int nothing = open("/dev/null", O_RDWR);
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        dup2(nothing, stream);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

int main(int argc, char **argv)
{
    take_over_streams();
    uint64_t limit = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;
    limit = limit != 0 ? limit : allocator.heap_limit;
    limit = limit != 0 ? limit : HEAP_LIMIT_DEFAULT;
    if (!mem_open((size_t)at_most(limit, SIZE_MAX), 0))
        return EXIT_FAILURE;
    mem_set_mode(MEM_GUARDED);
    for (Filling filling = 0; filling < FILLING_KINDS; filling++)
        filling_seed(filling, 0); /* makes its pattern once, for all the children */
    for (int i = 2; i + 1 < argc && tracing.static_count < STATICS_MAX; i += 2)
        tracing.statics[tracing.static_count++] =
            (Range){(void *)strtoul(argv[i], NULL, 10), strtoul(argv[i + 1], NULL, 10)};
    tracing.log = must_have(table_new(sizeof(Log), true));

    uint64_t greeting[] = {limit, (uintptr_t)mem_heap_lo(), mem_span(), sizeof(void *),
                           allocator.alignment};
    send(greeting, 1, sizeof greeting);
    while (fflush(answers) == 0) {
        Command *command = receive(1, sizeof *command);
        Order *orders = receive(command->order_count, sizeof *orders);
        Correction *corrections = receive(command->correction_count, sizeof *corrections);
        tracing.corrections = corrections;
        size_t step_bytes = ((size_t)command->order_count + 1) * sizeof(Step);
        Step *steps = must_have(table_new(step_bytes, true));
        if (command->edit_count == 0)
            record(command, orders, steps);
        else
            experiment(command, orders, steps);
        table_free(steps, step_bytes);
        free(corrections);
        free(orders);
        free(command);
    }
    return EXIT_FAILURE;
}
