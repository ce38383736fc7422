/*
 * The correct form of buggy.c, with a heap checker that tests too little. Try it with:
 *
 *   tools/mlab checker docs/examples/half_checked.c
 */
#include "buggy.c" /* NOLINT(bugprone-suspicious-include) */

bool mm_checkheap(int line)
{
    for (const Chunk *chunk = free_list; chunk != NULL; chunk = chunk->next) {
        if (chunk->size & 1) {
            printf("line %d: an allocated chunk is on the free list\n", line);
            return false;
        }
    }
    return true;
}
