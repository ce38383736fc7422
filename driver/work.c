#include "work.h"

#include "driver/base/support.h"
#include "driver/checking/check.h"
#include "driver/timing/latency.h"
#include "driver/timing/peers.h"
#include "driver/timing/timing.h"

static void note_refusal(uint64_t wanted, void *context)
{
    const Job *job = context;
    if (starves(wanted, job->options->course.heap_limit))
        job->outcome->starved = true;
}

static bool open_heap(const Job *job)
{
    Outcome *outcome = job->outcome;
    if (!mem_open(job->options->course.heap_limit, job->heap_shift)) {
        fault_begin(&outcome->fault, FAULT_SYSTEM, NULL, NO_OP);
        fault_say(&outcome->fault,
                  "the system gives no address space for the heap; see `ulimit -v`");
        return false;
    }
    mem_on_refusal(note_refusal, (void *)job);
    if (job->layout == NULL)
        return true;

    /* The audit relies on this page, so it leaves the process before the allocator runs. */
    *job->layout = heap_layout();
    if (!job->options->no_fork)
        table_free(job->layout, sizeof *job->layout);
    return true;
}

static void measure_speed(const Job *job)
{
    Replay replay;
    if (!replay_open(&replay, job->trace, &job->outcome->progress)) {
        fault_no_tables(&job->outcome->fault);
        return;
    }
    keep_system_pages_warm();
    mem_set_mode(MEM_WARM);
    if ((job->options->check_only || time_trace(job, &replay)) && job->options->latency)
        measure_latency(job, &replay);
    replay_close(&replay);
}

void do_job(const Job *job)
{
    bool wants_speed = !job->rerun && (!job->options->check_only || job->options->latency);
    if (open_heap(job) && check_trace(job, STAGE_CHECK) && check_trace(job, STAGE_RECHECK) &&
        wants_speed)
        measure_speed(job);

    /* An allocator with one fixed segment never asks for more, so memlib has refused it nothing. */
    const Fault *fault = &job->outcome->fault;
    if (fault->kind == FAULT_OUT_OF_MEMORY && mem_segment_size() != 0)
        note_refusal(mem_heapsize() + job->trace->requests[fault->op].size, (void *)job);
    job->outcome->finished = true;
}
