/*
 * Binning: a doubly linked free list for each small size, and a last bin for all larger blocks.
 * A small request takes the first block of its bin, or splits one from the next bin that has any.
 *
 *   bin   32     48     64    ...   992    larger
 *         FREE          FREE               FREE - FREE - FREE
 *         FREE
 *
 * malloc: O(1) for small sizes, O(large free blocks) for the rest. free: O(1).
 * Weakness: many large free blocks make one long list. These are settings of tunable.c.
 *
 * Knobs: FIT ORDER COALESCE SPLIT_MIN SPLIT_END FOOTERS CHUNK TRIM MAP_MIN GUARD
 */
#define MM_ALLOCATOR MM_SEGREGATED
#define MM_CLASSES   MM_CLASSES_BINS

#include "tunable.c" /* NOLINT(bugprone-suspicious-include) */
