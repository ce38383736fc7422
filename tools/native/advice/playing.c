#include "playing.h"

#include <stdlib.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/traces/serve.h"
#include "memlib.h"
#include "memlib/control.h"
#include "weights.h"

FILE *player_open(Player *player, const char *path)
{
    FILE *answers = must_have(fdopen(dup(STDOUT_FILENO), "w"));
    FILE *file = fopen(path, "rb");
    TraceNotes notes = {0};
    if (file == NULL || !trace_read(file, allocator.alignment, false, &player->trace, &notes))
        exit(EXIT_BAD_CALL);
    if (player->trace.first_aligned_line != 0 && allocator.calls.aligned_alloc == NULL)
        exit(EXIT_BAD_CALL);
    fclose(file);

    must_have(freopen("/dev/null", "w", stdout));
    must_have(freopen("/dev/null", "w", stderr));
    player->left_out = must_have(calloc(player->trace.count + 1, sizeof(bool)));
    player->held = must_have(calloc(player->trace.slot_count + 1, sizeof(Held)));
    return answers;
}

void player_thin(Player *player, size_t thinning)
{
    struct {
        bool left_out;
        size_t reallocs;
    } *slots = must_have(calloc(player->trace.slot_count + 1, sizeof *slots));
    size_t blocks = 0;
    player->kept = 0;
    for (size_t op = 0; op < player->trace.count; op++) {
        const Request *request = &player->trace.requests[op];
        bool skipped = false;
        if (request->fresh) {
            slots[request->slot].left_out = blocks++ / RUN_OF_BLOCKS % thinning != 0;
            slots[request->slot].reallocs = 0;
        } else if (request->kind == REQUEST_REALLOC && request->size > 0) {
            skipped = slots[request->slot].reallocs++ % thinning != 0;
        }
        player->left_out[op] = skipped || slots[request->slot].left_out;
        player->kept += !player->left_out[op];
    }
    free(slots);
}

void player_start(Player *player)
{
    memset(player->held, 0, player->trace.slot_count * sizeof(Held));
    if (!mem_open(HEAP_LIMIT_DEFAULT, 0) || !allocator.calls.init())
        exit(EXIT_ALLOCATOR_FAILED);
}

Held player_serve(Player *player, size_t op)
{
    const Request *request = &player->trace.requests[op];
    Held *held = &player->held[request->slot];
    Held old = request->fresh ? (Held){0} : *held;
    RequestDetail detail = player->trace.details[op];
    if (request->kind == REQUEST_REALLOC)
        detail.extra = old.asked; /* the trace's own may be of a request that was left out */
    char *payload = serve_request(&allocator.calls, request, &detail, old.payload);
    *held = (Held){payload, request->kind == REQUEST_FREE ? 0 : native_size(request->size)};
    if (held->asked > 0 && !mem_contains(payload, held->asked))
        exit(EXIT_ALLOCATOR_FAILED);
    return old;
}

size_t offset_of(const void *payload)
{
    return (uintptr_t)payload - (uintptr_t)mem_heap_lo();
}

void print_request(FILE *out, const Player *player, size_t op)
{
    char text[REQUEST_TEXT_MAX] = "";
    if (op != NO_OP)
        trace_spell_request(&player->trace, op, text);
    fprintf(out, "\"op\": %lld, \"line\": %u, \"request\": \"%s\"",
            op == NO_OP ? -1 : (long long)op, op == NO_OP ? 0 : line_of(&player->trace, op), text);
}
