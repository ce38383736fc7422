/*
 * An implicit list with next fit, for the tests of the learner. free marks a block before it merges
 * it, and the old tags that are left inside a merged block look like offsets. Bit 2 marks a block
 * of more than 128 bytes.
 */
#include <stddef.h>

#include "memlib.h"

enum { WORD = 8, LEAST = 32, LARGE = 4 };

static size_t *first, *rover;

static size_t words_in(const size_t *tag)
{
    return (*tag & ~(size_t)15) / WORD;
}

static void mark(size_t *block, size_t words, int used)
{
    block[0] = block[words - 1] = words * WORD | (words * WORD > 128 ? LARGE : 0) | (size_t)used;
}

static size_t *release(size_t *block, size_t words)
{
    mark(block, words, 0);
    if (!(block[words] & 1))
        words += words_in(block + words);
    if (!(block[-1] & 1)) {
        words += words_in(block - 1);
        block -= words_in(block - 1);
    }
    mark(block, words, 0);
    return rover = block;
}

int mm_init(void)
{
    size_t *start = mem_sbrk(2 * WORD);
    start[0] = start[1] = 1;
    first = rover = start + 1;
    return 0;
}

static size_t *search(size_t *block, size_t words)
{
    while (words_in(block) > 0 && (*block & 1 || words_in(block) < words))
        block += words_in(block);
    return words_in(block) > 0 ? block : NULL;
}

void *mm_malloc(size_t request)
{
    size_t words = (request + 2 * WORD + 15) / 16 * 2, *block = search(rover, words);
    if (block == NULL && (block = search(first, words)) == NULL) {
        size_t *fresh = mem_sbrk((intptr_t)(words * WORD));
        if (fresh == (void *)-1)
            return NULL;
        fresh[words - 1] = 1;
        block = release(fresh - 1, words);
    }
    size_t rest = words_in(block) - words;
    mark(block, rest * WORD < LEAST ? words + rest : words, 1);
    if (rest * WORD >= LEAST)
        mark(block + words, rest, 0);
    return block + 1;
}

void mm_free(void *payload)
{
    size_t *block = (size_t *)payload - 1;
    if (payload != NULL)
        release(block, words_in(block));
}
