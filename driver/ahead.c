/*
 * Checks several traces at once, on every core, before the first of them is timed or reported.
 *
 * This is only a short cut. A trace's process gets to keep its head start if it passes in silence.
 * At the first fault, pause or printed byte the short cut is given up, and the traces run one by
 * one, so that what a student reads comes in order, and no verdict depends on the machine's load.
 */
#include "evaluate.h"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config.h"
#include "inquiry.h"

typedef struct {
    Suite *suite;
    Evaluation *first;
    uint64_t file_bytes;
    int early_output[2]; /* the pipe that the processes print into */
} Batch;

static Evaluation *open_next(Suite *suite)
{
    Evaluation *evaluation = &suite->evaluations[suite->opened];
    evaluation_open(evaluation, suite->options->traces.at[suite->opened++], NULL, suite->options);
    return evaluation;
}

static Evaluation *end_of(const Batch *batch)
{
    return &batch->suite->evaluations[batch->suite->opened];
}

/* The traces and heaps of a batch are all in memory at once. */
static bool has_room_for_next(Batch *batch)
{
    const Strings *traces = &batch->suite->options->traces;
    struct stat file;
    if (batch->suite->opened == traces->count || end_of(batch) - batch->first == AHEAD_MAX_TRACES ||
        stat(traces->at[batch->suite->opened], &file) != 0 || !S_ISREG(file.st_mode))
        return false;
    uint64_t heap_bytes = 0;
    for (const Evaluation *each = batch->first; each < end_of(batch); each++)
        heap_bytes += each->process.id != 0 ? each->job.outcome->measures.heap_size : 0;
    batch->file_bytes += (uint64_t)file.st_size;
    return batch->file_bytes <= AHEAD_MAX_FILE_BYTES && heap_bytes <= AHEAD_MAX_HEAP_BYTES;
}

static void start_next(Batch *batch)
{
    Suite *suite = batch->suite;
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "[checking %zu/%zu]\r", suite->opened + 1, suite->options->traces.count);
    Evaluation *evaluation = open_next(suite);
    if (!is_valid(&evaluation->result))
        return;
    evaluation->job.early_output = batch->early_output[1];
    evaluation->job.stall_seconds = STALL_SECONDS_IN_TRIAL;
    suite->given_up = !start_job(&evaluation->process, &evaluation->job);
}

static bool has_passed(const Evaluation *evaluation)
{
    const Outcome *outcome = evaluation->job.outcome;
    return process_is_idle(&evaluation->process) && outcome->passed_ahead;
}

/* Returns how many are still at work. */
static size_t look_at_processes(Batch *batch, double seconds)
{
    size_t busy = 0;
    for (Evaluation *each = batch->first; each < end_of(batch); each++) {
        if (each->process.id == 0)
            continue;
        if (process_is_idle(&each->process)) {
            batch->suite->given_up |= !has_passed(each);
        } else {
            busy++;
            batch->suite->given_up |= process_charge(&each->process, seconds) != ENDED_BY_ITSELF;
        }
    }
    return busy;
}

static bool has_printed(const Batch *batch)
{
    return poll(&(struct pollfd){batch->early_output[0], POLLIN, 0}, 1, 0) != 0;
}

static void run_batch(Batch *batch)
{
    Suite *suite = batch->suite;
    bool has_room = has_room_for_next(batch);
    for (double seconds = 0; !suite->given_up && !has_printed(batch);) {
        size_t busy = look_at_processes(batch, seconds);
        seconds = 0;
        if (suite->given_up || (busy == 0 && !has_room))
            return;
        if (has_room && busy < suite->options->jobs) {
            start_next(batch);
            has_room = has_room_for_next(batch);
        } else {
            seconds = process_tick();
        }
    }
}

static void close_batch(Batch *batch)
{
    for (Evaluation *each = batch->first; each < end_of(batch); each++)
        if (each->process.id != 0 && !has_passed(each))
            process_end(&each->process);
    bool printed = has_printed(batch); /* nobody knows which of them did */
    batch->suite->given_up |= printed;
    for (Evaluation *each = batch->first; each < end_of(batch); each++) {
        if (each->process.id != 0 && printed)
            process_end(&each->process);
        each->job.early_output = 0;
    }
    if (isatty(STDERR_FILENO))
        fputs("\033[K", stderr);
    close(batch->early_output[0]);
    close(batch->early_output[1]);
}

void open_more(Suite *suite)
{
    size_t first = suite->opened;
    Batch batch = {.suite = suite, .first = &suite->evaluations[first]};
    bool can_help = suite->options->jobs > 1 && first + 1 < suite->options->traces.count;
    if (can_help && !suite->given_up && pipe(batch.early_output) == 0) {
        run_batch(&batch);
        close_batch(&batch);
    }
    if (suite->opened == first)
        open_next(suite);
}
