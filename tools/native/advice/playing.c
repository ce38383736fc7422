#include "playing.h"

#include "config.h"

/* Blocks are kept or left out in runs, so that those that are kept have their neighbours. */
enum { RUN_OF_BLOCKS = 32 };

Player player;

void player_open(const char *path)
{
    FILE *file = fopen(path, "rb");
    TraceNotes notes = {0};
    if (file == NULL || !trace_read(file, allocator.alignment, false, &player.trace, &notes))
        exit(EXIT_BAD_CALL);
    if (player.trace.first_aligned_line != 0 && allocator.calls.aligned_alloc == NULL)
        exit(EXIT_BAD_CALL);
    fclose(file);

    player.kept = must_have(calloc(player.trace.count + 1, sizeof *player.kept));
    player.held = must_have(calloc(player.trace.slot_count + 1, sizeof *player.held));
    player.out = must_have(fdopen(dup(STDOUT_FILENO), "w"));
    must_have(freopen("/dev/null", "w", stdout));
    must_have(freopen("/dev/null", "w", stderr));
}

void player_thin(size_t thinning)
{
    struct {
        bool left_out;
        size_t reallocs;
    } *slots = must_have(calloc(player.trace.slot_count + 1, sizeof *slots));
    size_t blocks = 0;
    player.kept_count = 0;
    for (size_t op = 0; op < player.trace.count; op++) {
        const Request *request = &player.trace.requests[op];
        bool skipped = false;
        if (request->fresh) {
            slots[request->slot].left_out = blocks++ / RUN_OF_BLOCKS % thinning != 0;
            slots[request->slot].reallocs = 0;
        } else if (request->kind == REQUEST_REALLOC && request->size > 0) {
            skipped = slots[request->slot].reallocs++ % thinning != 0;
        }
        if (!skipped && !slots[request->slot].left_out)
            player.kept[player.kept_count++] = (uint32_t)op;
    }
    free(slots);
}

void player_start(void)
{
    if (!mem_open(HEAP_LIMIT_DEFAULT, 0) || !allocator.calls.init())
        exit(EXIT_ALLOCATOR_FAILED);
}

Held player_serve(size_t op)
{
    const Request *request = &player.trace.requests[op];
    Held *held = &player.held[request->slot];
    RequestDetail detail = player.trace.details[op];
    if (request->kind == REQUEST_REALLOC) /* the trace's own may be of a request left out */
        detail.extra = request->fresh ? 0 : held->asked;
    held->payload = serve_request(&allocator.calls, request, &detail, held->payload);
    held->asked = request->kind == REQUEST_FREE ? 0 : native_size(request->size);
    if (held->asked > 0 && !mem_contains(held->payload, held->asked))
        exit(EXIT_ALLOCATOR_FAILED);
    return *held;
}

void print_request(size_t op)
{
    char text[REQUEST_TEXT_MAX] = "";
    if (op != NO_OP)
        trace_spell_request(&player.trace, op, text);
    fprintf(player.out, "\"op\": %zd, \"line\": %u, \"request\": \"%s\"}", (ssize_t)op,
            op == NO_OP ? 0 : line_of(&player.trace, op), text);
}
