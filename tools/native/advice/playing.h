/*
 * Replays a trace, without checks, for an allocator that the driver has found correct.
 */
#ifndef ADVICE_PLAYING_H
#define ADVICE_PLAYING_H

#include "driver/traces/trace.h"

typedef struct {
    char *payload;
    size_t asked;
} Held;

typedef struct {
    Trace trace;
    bool *left_out; /* for each request */
    size_t kept;    /* how many are not */
    Held *held;     /* for each slot */
} Player;

/* Reads the trace, and sends what the allocator prints to nowhere. Returns the stream for answers. */
FILE *player_open(Player *player, const char *path);

/* For a slow allocator: keeps one in `thinning` of the blocks, and of each one's reallocs. */
void player_thin(Player *player, size_t thinning);

/* Starts a new heap. Like player_serve, it ends the process if the allocator fails. */
void player_start(Player *player);

/* Returns what the slot held before. */
Held player_serve(Player *player, size_t op);

/* A payload's distance from the heap's start. */
size_t offset_of(const void *payload);

/* Writes the members of a JSON object that say which request `op` is. */
void print_request(FILE *out, const Player *player, size_t op);

#endif
