/*
 * Tries what mm.h promises and few traces ask: NULL, size 0, a heap that cannot grow, growth by a
 * single byte, and the optional functions.
 */
#include "evaluate.h"

/* The blocks that a case finds: a hole between live ones. */
#define AMONG_BLOCKS "a 0 200\na 1 200\na 2 200\na 3 200\nf 1\n"

/* So large that it is the heap's last block, where realloc may want to grow in place. */
#define LAST_BLOCK "a 0 200\na 2 20000\n"

/* Damage to the heap shows only when its blocks are handed out, merged and handed out again. */
#define WORKOUT                                                                                    \
    "a 10 200\na 11 200\na 12 24\na 13 200\na 14 5000\na 15 200\nf 0\nf 11\nf 14\nf 10\n"          \
    "a 16 400\na 17 200\na 18 30000\nf 12\nf 13\nf 15\na 19 600\na 20 24\n"

/* Passes through the size that just fills a block, and the one after, whatever the overhead. */
#define BYTE_BY_BYTE                                                                               \
    "r 4 31\nr 4 32\nr 4 33\nr 4 34\nr 4 35\nr 4 36\nr 4 37\nr 4 38\nr 4 39\nr 4 40\nr 4 41\n"     \
    "r 4 42\nr 4 43\nr 4 44\nr 4 45\nr 4 46\nr 4 47\nr 4 48\nr 4 49\nr 4 50\n"

/* Of blocks of 100,000 bytes, this many fit in EDGE_CASE_TIGHT_HEAP_LIMIT only one after another. */
#define THRICE(text)       text text text
#define TWELVE_TIMES(text) THRICE(text text text text)

/* What is special about a script. */
enum {
    REFUSED = 1,    /* the heap cannot grow during `edge` */
    FREES_NULL = 2, /* perhaps, in `after` */
    OPTIONAL = 4,   /* a function that only returns NULL is one that was never written */
    ALIGNS = 8,     /* it needs mm_aligned_alloc */
    TIGHT = 16,     /* the heap is so small that a leak fills it, as a wasteful design may too */
};

typedef struct {
    const char *name, *what;
    const char *before, *edge, *after;
    const char *plain; /* in place of `edge`, to see whether the rest passes without it */
    unsigned flags;
} Script;

/* A name is reported once, for the first of its scripts that fails. */
static const Script scripts[] = {
    {"free_null", "mm_free(NULL) must do nothing", AMONG_BLOCKS, "f -1\n", "", "", 0},
    {"realloc_null", "mm_realloc(NULL, n) must act as mm_malloc(n)", AMONG_BLOCKS, "r 4 100\n",
     "f 4\n", "a 4 100\n", 0},
    {"malloc_zero", "mm_malloc(0) must return NULL, or a block that can be freed", AMONG_BLOCKS,
     "a 4 0\n", "f 4\n", "a 4 100\n", FREES_NULL},
    {"realloc_zero", "mm_realloc(p, 0) must free p, once", AMONG_BLOCKS, "r 2 0\n", "", "f 2\n", 0},
    {"realloc_zero", "mm_realloc(p, 0) must free p, once", AMONG_BLOCKS "a 4 400\na 5 400\n",
     "r 4 0\n", "", "f 4\n", 0},
    {"realloc_zero", "mm_realloc(p, 0) must free p, or the heap fills", "a 0 200\n",
     TWELVE_TIMES("a 4 100000\nr 4 0\n"), "", TWELVE_TIMES("a 4 100000\nf 4\n"), TIGHT},
    {"malloc_no_memory", "when mem_sbrk fails, mm_malloc must return NULL", AMONG_BLOCKS,
     "a 4 3000000\n", "", "", REFUSED},
    {"malloc_no_memory", "when mem_sbrk fails, mm_malloc must return NULL", "", "a 4 24\n",
     "a 0 200\n", "", REFUSED},
    {"malloc_no_memory", "when mem_sbrk fails, mm_calloc must return NULL", AMONG_BLOCKS,
     "c 4 3 1000000\n", "", "", REFUSED},
    {"realloc_no_memory", "when mem_sbrk fails, mm_realloc must return NULL and keep the old block",
     AMONG_BLOCKS, "r 2 3000000\n", "a 4 200\na 5 200\nf 2\n", "", REFUSED},
    {"realloc_no_memory", "when mem_sbrk fails, mm_realloc must return NULL and keep the old block",
     LAST_BLOCK, "r 2 3000000\n", "a 4 20000\nf 2\n", "", REFUSED},
    {"realloc_by_a_byte", "mm_realloc must make room for even one more byte",
     AMONG_BLOCKS "a 4 30\na 5 30\n", BYTE_BY_BYTE, "f 4\n", "", OPTIONAL},
    {"calloc", "mm_calloc must return zeros, in old heap and in new", AMONG_BLOCKS,
     "c 4 3 33\nc 5 1 3\nc 6 7 5001\n", "f 4\nf 6\n", "a 4 99\na 6 35007\n", OPTIONAL},
    {"aligned_alloc", "mm_aligned_alloc must return an aligned block that can be freed",
     AMONG_BLOCKS, "m 4 64 64\nm 5 32 32\nm 6 4096 4096\n", "f 4\nf 6\n", "a 4 64\na 6 4096\n",
     OPTIONAL | ALIGNS},
};

static size_t count_lines(const char *text)
{
    size_t count = 0;
    for (; *text != '\0'; text++)
        count += *text == '\n';
    return count;
}

static Fault run_requests(const Options *options, char *requests, size_t refused)
{
    Trace trace;
    FILE *file = must_have(fmemopen(requests, strlen(requests), "r"));
    if (!trace_read(file, allocator.alignment, false, &trace, &(TraceNotes){0}))
        must_have(NULL);
    fclose(file);

    Job job = {
        .trace = &trace,
        .options = options,
        .stall_seconds = options->course.edge_cases == EDGE_CASES_REQUIRED
                             ? options->stall_seconds
                             : STALL_SECONDS_IN_EDGE_CASE,
        .silent = true,
        .is_edge_case = true,
        .refused = refused,
    };
    Result result = {0};
    run_aside(job, &result);
    trace_free(&trace);
    return result.fault;
}

static bool has_failed(const EdgeCases *cases, const char *name)
{
    for (size_t i = 0; i < cases->count; i++)
        if (strcmp(cases->failed[i].name, name) == 0)
            return true;
    return false;
}

/* Returns false if it hangs without the edge too: then more cases would only cost more waiting. */
static bool try_script(Options options, const Script *script, EdgeCases *cases)
{
    if (script->flags & TIGHT)
        options.course.heap_limit = EDGE_CASE_TIGHT_HEAP_LIMIT;
    if (script->flags & ALIGNS && allocator.calls.aligned_alloc == NULL)
        return true;
    EdgeCase *edge = &cases->failed[cases->count];
    *edge = (EdgeCase){script->name, script->what,
                       .refused = script->flags & REFUSED ? count_lines(script->before) : NO_OP};
    const char *after =
        script->flags & FREES_NULL && has_failed(cases, "free_null") ? "" : script->after;
    snprintf(edge->requests, sizeof edge->requests, "%s%s%s" WORKOUT, script->before, script->edge,
             after);
    edge->fault = run_requests(&options, edge->requests, edge->refused);
    cases->not_run |= edge->fault.kind == FAULT_SYSTEM;
    if (!blames_allocator(&edge->fault) ||
        (script->flags & OPTIONAL && edge->fault.kind == FAULT_OUT_OF_MEMORY))
        return true;

    char *control = new_string("%s%s%s" WORKOUT, script->before, script->plain, after);
    FaultKind without = run_requests(&options, control, NO_OP).kind;
    free(control);
    /* A course that requires the cases does not excuse an allocator that fails more than them. */
    cases->count += without == FAULT_NONE ||
                    (options.course.edge_cases == EDGE_CASES_REQUIRED && !(script->flags & TIGHT));
    return without != FAULT_TIMEOUT;
}

EdgeCases try_edge_cases(const Options *options)
{
    Options plain = plain_options(options);
    if (plain.course.heap_limit < EDGE_CASE_MIN_HEAP_LIMIT)
        plain.course.heap_limit = EDGE_CASE_MIN_HEAP_LIMIT;

    EdgeCases cases = {.tried = true};
    for (size_t i = 0; i < sizeof scripts / sizeof *scripts && cases.count < EDGE_CASES_MAX; i++)
        if (!has_failed(&cases, scripts[i].name) && !try_script(plain, &scripts[i], &cases))
            break;
    return cases;
}
