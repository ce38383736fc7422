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

typedef struct {
    Evaluation *first, *end;
    int output[2]; /* the pipe that the processes print into */
} Batch;

static bool given_up;

/* The traces and heaps of a batch are all in memory at once. */
static bool has_room_for(const Batch *batch, const char *path)
{
    struct stat file;
    if (batch->end - batch->first == AHEAD_MAX_TRACES || stat(path, &file) != 0 ||
        !S_ISREG(file.st_mode))
        return false;
    uint64_t bytes = 4 * (uint64_t)file.st_size; /* a line grows so much when it is read */
    for (const Evaluation *each = batch->first; each < batch->end; each++)
        if (each->process.id != 0)
            bytes += each->job.outcome->measures.heap_size +
                     each->trace.count * (sizeof(Request) + sizeof(RequestDetail));
    return bytes <= AHEAD_MAX_BYTES;
}

static void start_next(Batch *batch, const char *path, const Options *options)
{
    Evaluation *evaluation = batch->end++;
    evaluation_open(evaluation, path, NULL, options);
    evaluation->job.early_output = batch->output[1];
    evaluation->job.stall_seconds = STALL_SECONDS_IN_TRIAL;
    given_up = is_valid(&evaluation->result) && !start_job(&evaluation->process, &evaluation->job);
}

/* Returns how many are still at work. */
static size_t look_at_processes(const Batch *batch, double seconds)
{
    size_t busy = 0;
    for (Evaluation *each = batch->first; each < batch->end; each++) {
        if (each->process.id == 0)
            continue;
        bool is_idle = process_is_idle(&each->process);
        busy += !is_idle;
        given_up |= is_idle ? !each->job.outcome->passed_ahead
                            : process_charge(&each->process, seconds) != ENDED_BY_ITSELF;
    }
    return busy;
}

static bool has_printed(const Batch *batch)
{
    return poll(&(struct pollfd){batch->output[0], POLLIN, 0}, 1, 0) != 0;
}

static void close_batch(const Batch *batch)
{
    for (Evaluation *each = batch->first; each < batch->end; each++)
        if (each->process.id != 0 &&
            !(process_is_idle(&each->process) && each->job.outcome->passed_ahead))
            process_end(&each->process);
    bool printed = has_printed(batch); /* nobody knows which of them did */
    given_up |= printed;
    for (Evaluation *each = batch->first; each < batch->end; each++) {
        if (each->process.id != 0 && printed)
            process_end(&each->process);
        each->job.early_output = 0;
    }
    close(batch->output[0]);
    close(batch->output[1]);
}

size_t check_ahead(Evaluation *evaluations, size_t next, const Options *options)
{
    const Strings *traces = &options->traces;
    Batch batch = {.first = &evaluations[next], .end = &evaluations[next]};
    if (given_up || options->jobs == 1 || next + 1 == traces->count || pipe(batch.output) != 0)
        return next;
    for (double seconds = 0; !given_up && !has_printed(&batch);) {
        size_t busy = look_at_processes(&batch, seconds);
        seconds = 0;
        if (!given_up && busy < options->jobs && next < traces->count &&
            has_room_for(&batch, traces->at[next])) {
            show_progress("checking ", next, traces->count);
            start_next(&batch, traces->at[next++], options);
        } else if (!given_up && busy > 0) {
            seconds = process_tick();
        } else {
            break;
        }
    }
    close_batch(&batch);
    return next;
}
