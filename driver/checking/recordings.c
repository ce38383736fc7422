#include "recordings.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "driver/base/support.h"
#include "driver/process/isolate.h"

static bool cannot_write(const OutputFile *output, Fault *fault)
{
    return fault_not_run(fault, FAULT_SYSTEM, "cannot write %s: %s", output->path, strerror(errno));
}

static bool output_open(OutputFile *output, const char *path, const char *heading, Fault *fault)
{
    struct stat status;
    *output = (OutputFile){.path = path};
    if (path == NULL)
        return true;
    if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0) {
        output->file = fdopen(dup(fileno(report_stream())), "w");
    } else {
        if (lstat(path, &status) != 0 || S_ISREG(status.st_mode))
            output->draft = new_string("%s.%ld.part", path, (long)getpid());
        output->file = fopen(output->draft != NULL ? output->draft : path, "w");
    }
    if (output->file == NULL)
        return cannot_write(output, fault);
    fputs(heading, output->file);
    return true;
}

/* Without `fault`, the file is abandoned. */
static void output_close(OutputFile *output, Fault *fault)
{
    if (output->file != NULL) {
        bool written = !ferror(output->file);
        written = fclose(output->file) == 0 && written;
        if (fault != NULL &&
            !(written && (output->draft == NULL || rename(output->draft, output->path) == 0)))
            cannot_write(output, fault);
        if (output->draft != NULL)
            unlink(output->draft); /* already gone if all went well */
    }
    free(output->draft);
}

bool recordings_begin(Recordings *recordings, Job *job, Fault *fault)
{
    *recordings = (Recordings){0};
    if (!output_open(&recordings->timeline, job->options->timeline,
                     "k,op,id,size,offset,payload,heap,utilization,line\n", fault) ||
        !output_open(&recordings->blocks, job->options->block_log, "k,offset,size,state\n",
                     fault)) {
        output_close(&recordings->timeline, NULL);
        output_close(&recordings->blocks, NULL);
        return false;
    }
    if (recordings->timeline.file != NULL)
        job->steps = must_have(table_new(job->trace->count * sizeof(Step), true));
    job->block_log = recordings->blocks.file;
    return true;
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

void recordings_finish(Recordings *recordings, Job *job, Fault *fault)
{
    if (recordings->timeline.file != NULL)
        write_timeline(recordings->timeline.file, job);
    output_close(&recordings->timeline, fault);
    output_close(&recordings->blocks, fault);
    table_free(job->steps, job->trace->count * sizeof(Step));
    job->steps = NULL;
    job->block_log = NULL;
}
