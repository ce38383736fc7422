/*
 * The knobs' values, and the default for each knob that the allocator has not set.
 *
 * `make FIT=best` compiles with -DMM_FIT=MM_FIT_BEST. The build reads the valid words for a knob
 * from the names below; a knob with none takes a number. Write defaults as plain numbers, because
 * the driver prints them.
 */
#pragma once

/* Which free block a request takes. */
#define MM_FIT_FIRST 1 /* the first that is large enough */
#define MM_FIT_NEXT  2 /* the same, starting where the last search ended */
#define MM_FIT_BEST  3 /* the smallest that is large enough */
#define MM_FIT_WORST 4 /* the largest */
#define MM_FIT_GOOD  5 /* best fit that stops at a block close enough */
#ifndef MM_FIT
#define MM_FIT MM_FIT_FIRST
#endif

/* Where a freed block enters its list. */
#define MM_ORDER_LIFO    1
#define MM_ORDER_FIFO    2
#define MM_ORDER_ADDRESS 3
#define MM_ORDER_SIZE    4
#ifndef MM_ORDER
#define MM_ORDER MM_ORDER_LIFO
#endif

/* When free neighbours merge. */
#define MM_COALESCE_IMMEDIATE 1 /* in free */
#define MM_COALESCE_NONE      2
#define MM_COALESCE_SCAN      3 /* while malloc searches */
#define MM_COALESCE_THRESHOLD 4 /* all at once, when enough of the heap waits for it */
#ifndef MM_COALESCE
#define MM_COALESCE MM_COALESCE_IMMEDIATE
#endif

/* The smallest remainder worth splitting off. It is never less than the smallest block. */
#ifndef MM_SPLIT_MIN
#define MM_SPLIT_MIN 16
#endif

/* Which end of a split block is handed out. */
#define MM_SPLIT_END_FRONT 1
#define MM_SPLIT_END_BACK  2
#ifndef MM_SPLIT_END
#define MM_SPLIT_END MM_SPLIT_END_FRONT
#endif

/* Which blocks have a footer. */
#define MM_FOOTERS_ALL  1
#define MM_FOOTERS_FREE 2 /* headers then say whether the previous block is allocated */
#ifndef MM_FOOTERS
#define MM_FOOTERS MM_FOOTERS_FREE
#endif

/* How sizes are shared out among segregated lists. */
#define MM_CLASSES_POW2 1 /* a list for each power of two */
#define MM_CLASSES_BINS 2 /* a list for each small size, and one for all the rest */
#define MM_CLASSES_FINE 3 /* a list for each small size, then four for each power of two */
#ifndef MM_CLASSES
#define MM_CLASSES MM_CLASSES_FINE
#endif

/* The least growth of the heap: a page, because growth is a system call in a real allocator. */
#ifndef MM_CHUNK
#define MM_CHUNK 4096
#endif

/* Lower the break when this much is free at the top. 0: never, as it cannot lower the peak. */
#ifndef MM_TRIM
#define MM_TRIM 0
#endif

/* Requests this large get a mapping of their own. 0: never, as most courses allow only sbrk. */
#ifndef MM_MAP_MIN
#define MM_MAP_MIN 0
#endif

/* 1 names a double free, a wild free or an overflow, and costs a word a block. */
#ifndef MM_GUARD
#define MM_GUARD 0
#endif
