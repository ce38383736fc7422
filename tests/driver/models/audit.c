/*
 * The audit against a map of who owns each byte of a tiny heap.
 */
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/checking/checker.h"
#include "model.h"

enum { START = 0x10000, PAGE = 64, HALF = 8 * PAGE, SPAN = 2 * HALF, IDS = 6, REQUESTS = 40 };

#define PLACEMENTS_BYTES (sizeof(Placements) + REQUESTS * sizeof(void *))

const Allocator allocator = {.alignment = 16};

static const HeapLayout heap = {START, SPAN, PAGE, HALF};

/* A random replay, which ends at its first fault, and what the audit must say of it. */
typedef struct {
    Trace trace;
    Placements *placements;
    size_t placed;
    unsigned char owner[SPAN]; /* the id plus 1, or 0 */
    bool live[IDS];
    size_t least_heap, least_heap_op;
    FaultKind kind;
} Model;

static FaultKind verdict_on(const Model *model, uintptr_t address, size_t size, size_t alignment)
{
    if (address == 0)
        return FAULT_OUT_OF_MEMORY;
    bool below_break = address >= START && address + size <= START + HALF;
    bool mapped = address >= START + HALF && address + size <= START + SPAN;
    if (!below_break && !mapped)
        return FAULT_OUTSIDE_HEAP;
    if (address % alignment != 0 || address % 16 != 0)
        return FAULT_MISALIGNED;
    for (size_t i = 0; i < size; i++)
        if (model->owner[address - START + i] != 0)
            return FAULT_OVERLAP;
    return FAULT_NONE;
}

static size_t heap_needed(const Model *model, bool exact_top)
{
    size_t top = 0;
    for (size_t i = 0; i < HALF; i++)
        if (model->owner[i] != 0)
            top = exact_top ? i + 1 : i / 8 * 8 + 1;
    static const unsigned char nobody[PAGE];
    for (size_t page = HALF; page < SPAN; page += PAGE)
        top += memcmp(&model->owner[page], nobody, PAGE) != 0 ? PAGE : 0;
    return top;
}

/* Mostly a correct answer. */
static uintptr_t any_address(const Model *model, size_t size, size_t alignment)
{
    for (;;) {
        uintptr_t address = one_in(15) ? 0 : START - 32 + below(SPAN / 16 + 4) * 16;
        address += one_in(10) ? (uintptr_t)1 << below(4) : 0;
        if (verdict_on(model, address, size, alignment) == FAULT_NONE || one_in(60))
            return address;
    }
}

static Trace empty_trace(void)
{
    return (Trace){must_have(calloc(REQUESTS, sizeof(Request))),
                   must_have(calloc(REQUESTS, sizeof(RequestDetail))),
                   .marks = must_have(calloc(1, sizeof(LineMark))), .mark_count = 1,
                   .alignment = 16};
}

static void append(Trace *trace, RequestKind kind, size_t size, RequestDetail detail)
{
    trace->requests[trace->count] = (Request){size, .kind = (uint8_t)kind};
    trace->details[trace->count++] = detail;
}

static void add_request(Model *model)
{
    size_t id = below(IDS);
    size_t op = model->trace.count;
    RequestKind kind = model->live[id] ? "ffr"[below(3)] : "aarcm"[below(5)];
    size_t size = kind == REQUEST_FREE || one_in(12) ? 0
                  : one_in(3)                        ? 16 * (1 + below(9))
                                                     : 1 + below(70);
    size_t extra = kind == REQUEST_ALIGNED ? (size_t)4 << below(5) : 1;
    append(&model->trace, kind, size, (RequestDetail){id, kind == REQUEST_FREE ? 0 : extra});
    for (size_t i = 0; i < SPAN; i++)
        if (model->owner[i] == id + 1)
            model->owner[i] = 0;
    model->live[id] = kind != REQUEST_FREE;
    if (kind == REQUEST_FREE)
        return;

    uintptr_t address = size > 0 ? any_address(model, size, extra) : below(3) * START;
    model->placements->addresses[model->placed++] = (void *)address;
    if (size == 0)
        return;
    model->kind = verdict_on(model, address, size, extra);
    if (model->kind != FAULT_NONE)
        return;
    memset(&model->owner[address - START], (int)id + 1, size);
    size_t needed = heap_needed(model, address < START + HALF);
    if (address < START + HALF && memcmp(&model->owner[address - START + size], (char[HALF]){0},
                                         START + HALF - address - size) != 0)
        return; /* below the top, a block changes nothing */
    if (model->least_heap < needed) {
        model->least_heap = needed;
        model->least_heap_op = op;
    }
}

static Trace any_replay(Model *model)
{
    *model = (Model){.trace = empty_trace(), .placements = must_have(malloc(PLACEMENTS_BYTES))};
    model->placements->heap_size = SPAN;
    while (model->trace.count < REQUESTS && model->kind == FAULT_NONE)
        add_request(model);
    trace_follow(&model->trace, &(TraceNotes){0});
    return model->trace;
}

static void expect_owner_named(const Model *model, const Fault *fault)
{
    size_t offset = (uintptr_t)model->placements->addresses[model->placed - 1] - START;
    assert_int_equal(fault->block_count, 2);
    assert_non_null(
        memchr(&model->owner[offset], (int)fault->blocks[1].id + 1, fault->blocks[0].size));
}

static void expect_exact_bound(const Model *model, const Trace *trace)
{
    uint64_t digest;
    Fault fault = {0};
    model->placements->heap_size = model->least_heap;
    assert_true(audit(trace, model->placements, heap, &digest, &fault));
    model->placements->heap_size--;
    assert_false(audit(trace, model->placements, heap, &digest, &fault));
    assert_int_equal(fault.kind, FAULT_OUTSIDE_HEAP);
    assert_int_equal(fault.op, model->least_heap_op);
}

static void the_audit_judges_as_a_map_of_bytes_does(void **state)
{
    (void)state;
    size_t seen[FAULT_KINDS] = {0};
    for (int round = 0; round < 1500; round++) {
        Model model;
        Trace trace = any_replay(&model);
        uint64_t digest;
        Fault fault = {0};
        assert_int_equal(count_addresses(&trace), model.placed);
        assert_int_equal(audit(&trace, model.placements, heap, &digest, &fault),
                         model.kind == FAULT_NONE);
        assert_int_equal(fault.kind, model.kind);
        if (model.kind == FAULT_NONE)
            expect_exact_bound(&model, &trace);
        else
            assert_int_equal(fault.op, trace.count - 1);
        if (model.kind == FAULT_OVERLAP)
            expect_owner_named(&model, &fault);
        seen[model.kind]++;
        free(model.placements);
        trace_free(&trace);
    }
    const FaultKind kinds[] = {FAULT_NONE, FAULT_OUT_OF_MEMORY, FAULT_OUTSIDE_HEAP,
                               FAULT_MISALIGNED, FAULT_OVERLAP};
    for (size_t i = 0; i < LENGTH(kinds); i++)
        assert_in_range(seen[kinds[i]], 20, 1400);
}

/* Audits four blocks of 16 bytes at these offsets, and returns their digest. */
static uint64_t audit_four(size_t a, size_t b, size_t c, size_t d, Fault *fault)
{
    const size_t offsets[] = {a, b, c, d};
    Trace trace = empty_trace();
    Placements *placements = must_have(malloc(PLACEMENTS_BYTES));
    placements->heap_size = SPAN;
    for (size_t i = 0; i < LENGTH(offsets); i++) {
        append(&trace, REQUEST_MALLOC, 16, (RequestDetail){.id = i});
        placements->addresses[i] = (void *)(START + offsets[i]);
    }
    trace_follow(&trace, &(TraceNotes){0});
    uint64_t digest;
    audit(&trace, placements, heap, &digest, fault);
    free(placements);
    trace_free(&trace);
    return digest;
}

static void a_neighbour_is_not_named_as_the_owner(void **state)
{
    (void)state;
    Fault fault = {0};
    audit_four(0, 32, 16, 16, &fault);
    assert_int_equal(fault.blocks[1].id, 2);
}

static uint64_t digest_of(size_t a, size_t b, size_t c, size_t d)
{
    Fault fault = {0};
    uint64_t digest = audit_four(a, b, c, d, &fault);
    assert_int_equal(fault.kind, FAULT_NONE);
    return digest;
}

static void the_digest_sees_all_but_a_prologue(void **state)
{
    (void)state;
    uint64_t digest = digest_of(32, 0, 64, 96);
    assert_int_equal(digest_of(48, 16, 80, 112), digest);
    assert_int_not_equal(digest_of(32, 0, 96, 64), digest);
    assert_int_not_equal(digest_of(32, 16, 64, 96), digest);
    assert_int_not_equal(digest_of(32, 0, 64, 112), digest);
    assert_int_not_equal(digest_of(HALF + 32, HALF, HALF + 64, HALF + 96), digest);
    assert_int_equal(digest_of(16, HALF, 48, HALF + PAGE), digest_of(48, HALF, 80, HALF + PAGE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_audit_judges_as_a_map_of_bytes_does),
        cmocka_unit_test(a_neighbour_is_not_named_as_the_owner),
        cmocka_unit_test(the_digest_sees_all_but_a_prologue),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
