/*
 * What mlab and the tracer say to each other; tools/malloclab/heap/tracer.py is the other side.
 * Every field has 64 bits, so that a 32-bit build speaks the same language.
 */
#ifndef EXPLAIN_PROTOCOL_H
#define EXPLAIN_PROTOCOL_H

#include <stdint.h>

/* What to record during one order, and what else to do. */
enum {
    WATCH_STORES = 1,   /* and copies, payload fills, and calls of memlib and the system malloc */
    WATCH_LOADS = 2,    /* of the heap and of the allocator's statics */
    WATCH_PATH = 4,     /* in an edited allocator, each site that runs */
    WATCH_SNAPSHOT = 8, /* all of the heap and the statics, before the order */
    CALL_CHECKER = 16,  /* the allocator's own, after the order */
};

/*
 * A request of a trace. For a malloc or a realloc, `extra` is 1 if the heap may not grow meanwhile.
 * Kind 'i' is an empty heap and a call of mm_init: `size` is then the Filling of the payloads, and
 * `extra` that of the fresh heap. Kind 'x' makes the call of a checker whose number is `size`. Kind
 * '.' ends a trace of a trial.
 */
typedef struct {
    uint64_t kind, slot, size, extra, watch;
} Order;

/* A store that the tracer makes for the allocator, as the call of this step returns. */
typedef struct {
    uint64_t step, address, size, value;
} Correction;

/* Followed by the orders, the corrections and the edits' numbers. With no edits, it is recorded. */
typedef struct {
    uint64_t order_count, correction_count, edit_count;
    uint64_t order_work, total_work; /* more loads, stores and branches than this end the run */
    uint64_t patience;               /* an edit is given up after this many traces have failed */
    uint64_t edit;                   /* the one in force in a recorded run, or 0 */
} Command;

typedef enum {
    EVENT_LOAD,
    EVENT_STORE,
    EVENT_COPY, /* memcpy, memset or a struct's assignment; `old` is the source, if there is one */
    EVENT_FILL, /* the program writes its payload */
    EVENT_SNAPSHOT,
    EVENT_SBRK, /* `address` is the result, and `size` the argument */
    EVENT_MAP,
    EVENT_UNMAP,
    EVENT_SYSTEM_MALLOC,
    EVENT_SYSTEM_FREE,
    EVENT_LINE,  /* in an edited allocator, `address` is a site's number */
    EVENT_INDEX, /* `size` is an index beyond an array, and `old` that array's length */
} EventKind;

/* For a copy, a fill and a snapshot, `value` is where the bytes are in the log, or NO_BYTES. */
typedef struct {
    uint64_t kind, stack, address, size, old, value;
} Event;

#define NO_BYTES UINT64_MAX

/* What one order came to. */
typedef struct {
    uint64_t first_event, result, heap_size, mapped, accesses;
} Step;

/* A call stack is a return address on top of a shorter stack. Stack 0 is empty. */
typedef struct {
    uint64_t caller, address;
} Stack;

typedef enum {
    END_PASSED,
    END_INIT_FAILED,
    END_OUT_OF_MEMORY,
    END_MISALIGNED,
    END_OUTSIDE_HEAP,
    END_OVERLAP,
    END_PAYLOAD_CORRUPTED,
    END_REALLOC_LOST_DATA,
    END_CALLOC_NOT_ZERO,
    END_CRASH,
    END_ABORTED,
    END_TIMEOUT,
    END_EXITED,
    END_STRAY_STORE, /* it was about to write over the tracer's own variables */
    END_PAST_BREAK,  /* it has changed a byte beyond the heap's end */
    END_HEAP_CHECK_FAILED,
    END_CUT_SHORT, /* the log is full or the work is spent: not the allocator's fault */
} End;

/* Followed by the steps, the events, their bytes, and the new stacks. */
typedef struct {
    uint64_t end, address, stack; /* how it ended, at which address, and in which code */
    uint64_t step_count, event_count, byte_count, stack_count;
} Outcome;

/* What one edit came to on one trace. */
typedef struct {
    uint64_t steps;  /* the orders that went well */
    uint64_t peak;   /* of the heap, plus 1, if all of them did; or else 0 */
    uint64_t digest; /* of where the blocks were put */
} Lap;

enum { REACHED_WORDS = 64 };

/* What one edit came to, over all the traces of a command. A Lap for each of them follows. */
typedef struct {
    uint64_t passed, failed;
    uint64_t work;                   /* how many sites it went through */
    uint64_t reached[REACHED_WORDS]; /* a bit for each site; in a huge file, several share one */
    Lap laps[];
} Trial;

#endif
