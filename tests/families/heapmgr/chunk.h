#ifndef CHUNK_H
#define CHUNK_H

#include <stddef.h>

enum { ORDERS = 64, CHUNK_HEADER = 16 };

typedef struct Chunk {
    struct Chunk *next;
    size_t order; /* its payload is 2 to this power */
} Chunk;

Chunk *Chunk_new(size_t order);

#endif
