/*
 * The files of --timeline and --blocks. If the allocator fails, they hold the requests before that.
 */
#include <errno.h>
#include <unistd.h>

#include "driver/process/isolate.h"
#include "heap_view.h"

/* NULL if there is no path, or with `fault` set. */
static FILE *output_open(const char *path, const char *heading, Fault *fault)
{
    if (path == NULL)
        return NULL;
    bool is_report = strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0;
    FILE *file = is_report ? fdopen(dup(fileno(report_stream())), "w") : fopen(path, "w");
    if (file == NULL || fputs(heading, file) == EOF)
        fault_not_run(fault, FAULT_SYSTEM, "cannot write %s: %s", path, strerror(errno));
    return file;
}

static void output_close(FILE *file, const char *path, Fault *fault)
{
    bool has_failed = file != NULL && ferror(file);
    if (file != NULL && (fclose(file) != 0 || has_failed))
        fault_not_run(fault, FAULT_SYSTEM, "cannot write %s: %s", path, strerror(errno));
}

void recordings_begin(Job *job, Fault *fault)
{
    job->timeline = output_open(job->options->timeline,
                                "k,op,id,size,offset,payload,heap,utilization,line\n", fault);
    job->block_log = output_open(job->options->block_log, "k,offset,size,state\n", fault);
    if (job->timeline != NULL)
        job->steps = must_have(table_new(job->trace->count * sizeof(Step), true));
}

static void write_timeline(FILE *out, const Job *job)
{
    uint64_t payload = 0;
    uint64_t peak = 0;
    for (size_t k = 0; k < job->outcome->steps_done; k++) {
        const Request *request = &job->trace->requests[k];
        const RequestDetail *detail = &job->trace->details[k];
        Step step = job->steps[k];
        payload = payload_after(payload, request, detail);
        if (peak < payload)
            peak = payload;

        if (frees_no_id(job->trace, k))
            fprintf(out, "%zu,f,-1,0,", k);
        else
            fprintf(out, "%zu,%c,%" PRIu64 ",%" PRIu64 ",", k, request->kind, detail->id,
                    request->size);
        if (step.offset != NO_OFFSET)
            fprintf(out, "%zu", step.offset);
        fprintf(out, ",%" PRIu64 ",%zu,%.6f,%" PRIu32 "\n", payload, step.heap,
                step.heap > 0 ? (double)peak / (double)step.heap : 0, line_of(job->trace, k));
    }
}

void recordings_finish(const Job *job, Fault *fault)
{
    if (job->timeline != NULL)
        write_timeline(job->timeline, job);
    output_close(job->timeline, job->options->timeline, fault);
    output_close(job->block_log, job->options->block_log, fault);
    table_free(job->steps, job->trace->count * sizeof(Step));
}
