/*
 * What payloads and new heap hold during a checked replay. checking/payload.c makes the bytes.
 */
#pragma once

typedef enum {
    FILLING_ZEROS,
    /*
     * Where one of these two has a plausible word, the other has noise. They differ in every byte,
     * and in every bit where a tag has a flag, so no store can go unseen in both.
     */
    FILLING_MIXED,
    FILLING_OPPOSITE,
    /* Each of these is the same all over, so a short trace meets it wherever its blocks lie. */
    FILLING_FREE_TAGS, /* multiples of 16, in 8 bytes */
    FILLING_USED_TAGS, /* the same with flags set */
    FILLING_HALF_TAGS, /* multiples of 8, in 4 bytes */
    FILLING_LINKS,     /* addresses in the heap */
    FILLING_NOISE,     /* odd words, with no byte zero: what no allocator would store */
    FILLING_ID_BYTES,  /* the lowest byte of the block's id, as the 2002 driver has it */
    FILLING_NONE,      /* nothing is written or checked, as in a timed replay */
    FILLING_KINDS,
} Filling;

typedef struct {
    Filling payloads, fresh_heap;
} Contents;
