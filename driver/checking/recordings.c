/*
 * The files of --timeline and --blocks. If the allocator fails, they hold the requests before that.
 * Each has a second form, which mlab can read quickly however long the trace is.
 */
#include <errno.h>
#include <math.h>
#include <unistd.h>

#include "driver/process/isolate.h"
#include "heap_view.h"
#include "memlib.h"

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

/* ---- The timeline ---- */

/* As in tools/malloclab/running/timeline.py. */
enum { OP, ID, SIZE, LINE, PAYLOAD, PEAK, OFFSET, HEAP, LIVE, LIFETIME, BY_8, BY_16, COLUMNS };

/* Turns the row of request k-1 into that of request k. `births` is by slot. */
static void next_row(const Job *job, size_t k, uint64_t row[COLUMNS], size_t *births)
{
    const Request *request = &job->trace->requests[k];
    const RequestDetail *detail = &job->trace->details[k];
    uint64_t size = request->kind == REQUEST_FREE ? 0 : request->size;
    uint64_t payload = payload_after(row[PAYLOAD], request, detail);
    uint64_t old_size = row[PAYLOAD] + size - payload;
    if (old_size == 0)
        births[request->slot] = k;

    bool is_done = k < job->outcome->steps_done;
    row[OP] = request->kind;
    row[ID] = frees_no_id(job->trace, k) ? UINT64_MAX : detail->id;
    row[SIZE] = request->size;
    row[LINE] = line_of(job->trace, k);
    row[PAYLOAD] = payload;
    row[PEAK] = payload > row[PEAK] ? payload : row[PEAK];
    row[OFFSET] = is_done && job->steps[k].offset != NO_OFFSET ? job->steps[k].offset : UINT64_MAX;
    row[HEAP] = is_done ? job->steps[k].heap : UINT64_MAX;
    row[LIVE] = row[LIVE] + (size > 0) - (old_size > 0);
    row[LIFETIME] = size == 0 ? k - births[request->slot] : 0;
    row[BY_8] += (size + 7) / 8 * 8 - (old_size + 7) / 8 * 8;
    row[BY_16] += (size + 15) / 16 * 16 - (old_size + 15) / 16 * 16;
}

static void write_rows(FILE *out, const Job *job, size_t *births)
{
    uint64_t row[COLUMNS] = {0};
    for (size_t k = 0; k < job->outcome->steps_done; k++) {
        next_row(job, k, row, births);
        if (frees_no_id(job->trace, k))
            fprintf(out, "%zu,f,-1,0,", k);
        else
            fprintf(out, "%zu,%c,%" PRIu64 ",%" PRIu64 ",", k, (char)row[OP], row[ID], row[SIZE]);
        if (row[OFFSET] != UINT64_MAX)
            fprintf(out, "%" PRIu64, row[OFFSET]);
        fprintf(out, ",%" PRIu64 ",%" PRIu64 ",%.6f,%" PRIu64 "\n", row[PAYLOAD], row[HEAP],
                row[HEAP] > 0 ? (double)row[PEAK] / (double)row[HEAP] : 0, row[LINE]);
    }
}

/* --columns: one after another, each with a number for every request of the trace. */
static void write_columns(FILE *out, const Job *job, size_t *births)
{
    enum { BATCH = 8192 };
    static uint64_t batch[COLUMNS][BATCH];
    uint64_t row[COLUMNS] = {0};
    for (size_t first = 0; first < job->trace->count; first += BATCH) {
        size_t count = least(BATCH, job->trace->count - first);
        for (size_t i = 0; i < count; i++) {
            next_row(job, first + i, row, births);
            for (size_t column = 0; column < COLUMNS; column++)
                batch[column][i] = row[column];
        }
        for (size_t column = 0; column < COLUMNS; column++) {
            fseeko(out, (off_t)(column * job->trace->count + first) * (off_t)sizeof *row, SEEK_SET);
            fwrite(batch[column], sizeof *row, count, out);
        }
    }
}

void recordings_finish(const Job *job, Fault *fault)
{
    if (job->timeline != NULL) {
        size_t *births = must_have(calloc(job->trace->slot_count, sizeof *births));
        (job->options->columns ? write_columns : write_rows)(job->timeline, job, births);
        free(births);
    }
    output_close(job->timeline, job->options->timeline, fault);
    output_close(job->block_log, job->options->block_log, fault);
    table_free(job->steps, job->trace->count * sizeof(Step));
}

/* ---- --blocks ---- */

/*
 * With --columns, a walk is one short line, for a page to hold. Each block is its distance from the
 * end of the one before, its size, and its state's first letter. The line ends with k and the break.
 */
void record_block(const Checker *checker, size_t offset, size_t size, const char *state)
{
    static int64_t end;
    FILE *out = checker->job->block_log;
    if (!checker->job->options->columns) {
        fprintf(out, "%zu,%zu,%zu,%s\n", checker->op, offset, size, state);
    } else if (strcmp(state, "break") == 0) {
        fprintf(out, "%zu,%zub\n", checker->op, size);
        end = 0;
    } else {
        size = strcmp(state, "gone") == 0 ? 0 : size;
        fprintf(out, "%" PRId64 ",%zu%c", (int64_t)offset - end, size, state[0]);
        end = (int64_t)offset + (int64_t)size;
    }
}

/* ---- --cells: a small picture of the heap, after each request of --blocks-at ---- */

enum { IN_BLOCK, IN_HOLE, IN_PAYLOAD, LAYERS, SHADES = 64 };

/* The blocks come first, and then a payload for each slot. */
static Extent extent_at(const Checker *checker, const Extents *blocks, size_t i)
{
    if (i < blocks->count)
        return blocks->at[i];
    Payload payload = checker->blocks[i - blocks->count].payload;
    return (Extent){payload.size > 0 ? heap_offset(checker, payload.start) : 0, payload.size, 0};
}

static void cover(double *shares, size_t cells, double from, double length)
{
    double to = fmin(from + length, (double)cells);
    for (size_t cell = (size_t)fmin(from, to); (double)cell < to; cell++)
        shares[cell] += fmin(to, (double)cell + 1) - fmax(from, (double)cell);
}

/*
 * Writes: k, blocks, free bytes, largest hole, break, start of the mappings, bytes in a cell, and a
 * character for each cell of each layer. The mappings' cells follow those below the break.
 */
void record_cells(const Checker *checker, const Extents *blocks, size_t cells)
{
    size_t count = blocks->count + checker->trace->slot_count;
    size_t end = mem_heapsize();
    size_t map_start = SIZE_MAX;
    size_t map_end = 0;
    for (size_t i = 0; i < count; i++) {
        Extent extent = extent_at(checker, blocks, i);
        if (extent.offset > end) {
            map_start = least(map_start, extent.offset);
            map_end = extent.offset + extent.size > map_end ? extent.offset + extent.size : map_end;
        }
    }
    map_start = least(map_start, map_end);
    size_t cell_bytes = (end + map_end - map_start) / cells + 1;

    size_t free_bytes = 0;
    size_t largest = 0;
    double *shares = must_have(calloc(LAYERS * cells, sizeof *shares));
    for (size_t i = 0; i < count; i++) {
        Extent extent = extent_at(checker, blocks, i);
        size_t drawn = extent.offset > end ? extent.offset - map_start + end : extent.offset;
        double from = (double)drawn / (double)cell_bytes;
        double length = (double)extent.size / (double)cell_bytes;
        cover(shares + cells * (i < blocks->count ? IN_BLOCK : IN_PAYLOAD), cells, from, length);
        if (extent.payload == NO_OFFSET) {
            cover(shares + cells * IN_HOLE, cells, from, length);
            free_bytes += extent.size;
            largest = extent.size > largest ? extent.size : largest;
        }
    }
    FILE *out = checker->job->block_log;
    fprintf(out, "%zu,%zu,%zu,%zu,%zu,%zu,%zu,", checker->op, blocks->count, free_bytes, largest,
            end, map_start, cell_bytes);
    for (size_t i = 0; i < LAYERS * cells; i++)
        fputc('0' + (int)lround(SHADES * fmin(shares[i], 1)), out);
    fputc('\n', out);
    fflush(out); /* the next request may crash */
    free(shares);
}
