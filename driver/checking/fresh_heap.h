/*
 * What the heap holds when mem_sbrk hands it out in a checked replay: a filling, as payloads do,
 * unless the interface promises zeros. The rest of the break's page holds it too. No guard page
 * can protect those bytes, but a store to them changes the pattern.
 */
#pragma once

#include "payload.h"

/* A byte past the break that the allocator has changed. */
typedef struct {
    size_t offset; /* from the heap's start; PAYLOAD_INTACT if there is none */
    size_t heap_size;
    unsigned char expected, found;
} StrayByte;

/* Starts to fill. The heap must be empty, and in MEM_GUARDED. FILLING_NONE stops. */
void fresh_heap_fill(Filling filling);

/* Whether a range of the heap holds just what a filled growth leaves there. */
bool fresh_heap_is_unwritten(size_t offset, size_t size);

/* The first such byte since then: one that the break has passed over, or one still beyond it. */
StrayByte fresh_heap_find_stray(void);
