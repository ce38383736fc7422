/*
 * Replays a trace, without checks, for an allocator that the driver has found correct.
 */
#ifndef ADVICE_PLAYING_H
#define ADVICE_PLAYING_H

#include "driver/traces/serve.h"
#include "memlib.h"
#include "memlib/control.h"

/* Early examples are easier to follow, so a later one must cost this many times as much. */
enum { BETTER_EXAMPLE = 2 };

typedef struct {
    char *payload;
    size_t asked;
} Held;

typedef struct {
    Trace trace;
    uint32_t *kept; /* the numbers of the requests to replay */
    size_t kept_count;
    Held *held; /* for each slot */
    FILE *out;  /* for the answer; what the allocator prints goes nowhere */
} Player;

extern Player player;

void player_open(const char *path);

/* For a slow allocator: keeps one in `thinning` of the blocks, and of each one's reallocs. */
void player_thin(size_t thinning);

/* Starts a new heap. Like player_serve, it ends the process if the allocator fails. */
void player_start(void);

/* Returns what the request's slot holds afterwards. */
Held player_serve(size_t op);

/* Writes the last members of a JSON object, which say which request `op` is. */
void print_request(size_t op);

#endif
