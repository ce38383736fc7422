#include "fault.h"

static const struct {
    const char *name, *advice;
} kinds[FAULT_KINDS] = {
    [FAULT_NONE] = {"none", ""},
    [FAULT_INIT_FAILED] = {"init_failed", "what mm_init returns, and how much it asks of mem_sbrk. "
                                          "Success is 0 as an int, and true as a bool."},
    [FAULT_OUT_OF_MEMORY] =
        {"out_of_memory",
         "whether freed blocks are found again, and the size that goes to mem_sbrk."},
    [FAULT_MISALIGNED] = {"misaligned", "the padding before the first block, and whether every "
                                        "block size is a multiple of the alignment."},
    [FAULT_OUTSIDE_HEAP] =
        {"outside_heap",
         "whether the heap grows by the whole block, header included, and what mem_sbrk returned."},
    [FAULT_OVERLAP] =
        {"overlap",
         "splitting, and whether a block is still on a free list after it is handed out."},
    [FAULT_PAYLOAD_CORRUPTED] = {"payload_corrupted",
                                 "where this request writes headers, footers and links."},
    [FAULT_REALLOC_LOST_DATA] = {"realloc_lost_data",
                                 "how many bytes are copied, and whether the old block is freed or "
                                 "written before the copy."},
    [FAULT_CALLOC_NOT_ZERO] =
        {"calloc_not_zero",
         "whether all count * size bytes are cleared. New heap memory is not zero either."},
    [FAULT_HEAP_CHECK_FAILED] =
        {"heap_check_failed", "what your checker printed. It passed after every earlier request."},
    [FAULT_CRASH] =
        {"crash", "the sizes and links that led there. An earlier request may have damaged them."},
    [FAULT_TIMEOUT] = {"timeout", "a free list with a cycle (a block inserted twice), or a block "
                                  "of size 0 in a walk over the heap."},
    [FAULT_EXITED] = {"exited", "calls to exit. An allocator reports failure by returning NULL."},
    [FAULT_BAD_TRACE] = {"bad_trace", ""},
    [FAULT_UNSUPPORTED] = {"unsupported", ""},
    [FAULT_SYSTEM] = {"system", ""},
};

/* A cause without advice keeps that of its kind. */
static const struct {
    const char *name, *advice;
} causes[CAUSE_KINDS] = {
    [CAUSE_TRACE_OVER_LIMIT] = {"trace_over_limit",
                                "--heap-limit. This trace's payloads alone need more than that."},
    [CAUSE_ALIGNED_TO_8] = {"aligned_to_8", NULL},
    [CAUSE_STORE_PAST_BREAK] = {"store_past_break",
                                "whether mem_sbrk is asked for enough, the epilogue included."},
    [CAUSE_BLOCK_PAST_BREAK] = {"block_past_break", NULL},
    [CAUSE_GAVE_BACK_LIVE_BLOCK] = {"gave_back_live_block",
                                    "how much is given back when the heap shrinks."},
    [CAUSE_CUT_POINTER] = {"cut_pointer", "casts of pointers to int, and links that have 4 bytes."},
    [CAUSE_STACK_OVERFLOW] = {"stack_overflow", "recursion that does not end."},
    [CAUSE_ACCESS_PAST_BREAK] =
        {"access_past_break",
         "the epilogue, the size of the last block, and whether the heap grew by enough."},
    [CAUSE_ACCESS_BEFORE_HEAP] = {"access_before_heap",
                                  "the prologue: the first block has no block before it."},
    [CAUSE_NULL_POINTER] = {"null_pointer", NULL},
    [CAUSE_WILD_POINTER] = {"wild_pointer", NULL},
    [CAUSE_ABORTED] = {"aborted", NULL},
    [CAUSE_KILLED] = {"killed", "how much memory it uses. The system kills what takes too much."},
    [CAUSE_ENDLESS_LOOP] = {"endless_loop", NULL},
    [CAUSE_TIME_LIMIT] = {"time_limit", "an endless loop, or searches that visit every block."},
};

const char *fault_cause_name(const Fault *fault)
{
    return fault->cause == CAUSE_OTHER ? kinds[fault->kind].name : causes[fault->cause].name;
}

const char *fault_build_with(const Fault *fault)
{
    return fault->cause == CAUSE_ALIGNED_TO_8  ? "ALIGNMENT=8"
           : fault->cause == CAUSE_CUT_POINTER ? "BITS=32"
                                               : "";
}

void fault_set_cause(Fault *fault, Cause cause)
{
    fault->cause = cause;
    if (causes[cause].advice != NULL)
        fault_advise(fault, causes[cause].advice);
}

const char *fault_kind_name(FaultKind kind)
{
    return kinds[kind].name;
}

Fault *fault_begin(Fault *fault, FaultKind kind, const Trace *trace, size_t op)
{
    *fault = (Fault){.kind = kind, .op = op};
    fault_advise(fault, kinds[kind].advice);
    if (op != NO_OP) {
        fault->line = line_of(trace, op);
        trace_spell_request(trace, op, fault->request);
    }
    return fault;
}

bool fault_say(Fault *fault, const char *format, ...)
{
    size_t used = strlen(fault->message);
    if (used > 0 && used + 1 < sizeof fault->message)
        fault->message[used++] = '\n';
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->message + used, sizeof fault->message - used, format, arguments);
    va_end(arguments);
    return false;
}

void fault_advise(Fault *fault, const char *advice)
{
    snprintf(fault->advice, sizeof fault->advice, "%s", advice);
}

void fault_involve(Fault *fault, const Trace *trace, size_t op)
{
    if (fault->block_count < FAULT_BLOCKS_MAX)
        fault->blocks[fault->block_count++] =
            (FaultBlock){trace->details[op].id, trace->requests[op].size, line_of(trace, op)};
}

const char *function_for(const Trace *trace, size_t op)
{
    if (op == NO_OP)
        return "mm_init";
    switch (trace->requests[op].kind) {
    case REQUEST_FREE: return "mm_free";
    case REQUEST_REALLOC:
        return allocator.calls.realloc != NULL
                   ? "mm_realloc"
                   : "mm_malloc or mm_free (standing in for mm_realloc)";
    case REQUEST_CALLOC: return "mm_calloc";
    case REQUEST_ALIGNED: return "mm_aligned_alloc";
    default: return "mm_malloc";
    }
}

bool fault_init_failed(Fault *fault)
{
    return fault_say(fault_begin(fault, FAULT_INIT_FAILED, NULL, NO_OP),
                     "mm_init reported failure, with %zu bytes of heap and a limit of %zu.",
                     mem_heapsize(), mem_limit());
}

void fault_returned_null(Fault *fault, const Trace *trace, size_t op)
{
    uint64_t size = trace->requests[op].size;
    fault_begin(fault, FAULT_OUT_OF_MEMORY, trace, op);
    fault_involve(fault, trace, op);
    if (trace->peak_payload > mem_limit())
        fault_set_cause(fault, CAUSE_TRACE_OVER_LIMIT);
    fault_say(fault,
              "%s returned NULL for %" PRIu64 " byte%s, with %zu bytes of heap and a limit of %zu.",
              function_for(trace, op), size, plural(size), mem_heapsize() + mem_stats()->mapped,
              mem_limit());
}
