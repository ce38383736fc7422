/*
 * The numbers that tune the advice's measurements. Those that turn them into points, and rank
 * them, are in tools/malloclab/advice/weights.py.
 */
#ifndef ADVICE_WEIGHTS_H
#define ADVICE_WEIGHTS_H

enum {
    /* The holes are surveyed when the surplus has risen by one part in this many of the heap. */
    RESOLUTION = 128,

    /* A later example replaces an earlier one if it costs this many times as much. */
    BETTER_EXAMPLE = 2,

    /* For the early example, a cost of this much is as good as any. */
    EARLY_EXAMPLE_BYTES = 4096,

    /* Less than this between blocks, with no size in it, is a fence that the allocator put there. */
    FENCE_MAX = 64,

    /* Blocks are kept or left out in runs, so that those that are kept have their neighbours. */
    RUN_OF_BLOCKS = 32,

    /* Blocks of one size that are asked for, to see the least that it gets. */
    TRIES = 4,

    /* So many of one small size make an allocator that has slabs use them. */
    BURST = 1024,
    BURST_SIZE_MAX = 128,
};

#endif
