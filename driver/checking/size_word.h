/*
 * Learns where an allocator keeps a block's size. Most have it in a word just before the payload,
 * so each way of reading such a word is tried, and the one that best leads from each live payload
 * to the next is taken. Places are offsets in the heap, and a block is named by its payload's.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* A header with a size, a flag and four links is well within this. */
enum { OVERHEAD_MAX = 64 };

/* The next payload is (field >> flag_bits << scale) + extra bytes on, rounded up to the alignment. */
typedef struct {
    size_t lead;   /* the word starts this many bytes before the payload; 0 if none is known */
    unsigned bits; /* its low bits that are the field; any above them are flags */
    unsigned flag_bits, scale;
    size_t extra; /* the bytes of a block that it does not count */
} SizeWord;

typedef struct {
    size_t offset;
    size_t size; /* as it was asked for */
} LivePayload;

/* `live` is in address order, and leaves out none between its ends. False if no word will do. */
bool learn_size_word(SizeWord *word, const LivePayload *live, size_t count);

/* The distance to the next payload, or 0 if no block of the present heap can be here. */
size_t stride_at(const SizeWord *word, size_t payload);

/* The whole field, flags and all; 0 if it is not in the heap. */
unsigned long long field_at(const SizeWord *word, size_t payload);
