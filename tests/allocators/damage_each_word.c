/*
 * Damages each word of a small heap that is not a payload's, in several ways, and calls the checker.
 * It must never crash or loop. If it accepts the heap, the damage must be harmless: every block
 * can be freed and allocated again, and the heap is then correct. Prints each word for which that
 * fails, and then how many kinds of damage the checker reported.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

#include "memlib.h"
#include "mm.h"

enum { BLOCKS = 24, UNTOUCHED = 0x11, HEAP_MAX = 4 << 20, SECONDS_FOR_A_LOOP = 60 };

typedef uint64_t __attribute__((may_alias)) Word;

static char *blocks[BLOCKS];

/* Two holes of each size, so that lists have links. */
static size_t size_of(int block)
{
    static const size_t sizes[] = {104, 104, 600, 104, 600, 1304};
    return sizes[block / 4];
}

static bool is_live(int block)
{
    return block % 4 != 1;
}

static void allocate(int block)
{
    blocks[block] = memset(mm_malloc(size_of(block)), UNTOUCHED, size_of(block));
}

static void build_heap(void)
{
    mem_init();
    memset(mem_sbrk(HEAP_MAX), UNTOUCHED, HEAP_MAX);
    mem_reset_brk();
    mm_init();
    for (int block = 0; block < BLOCKS; block++)
        allocate(block);
    for (int block = 0; block < BLOCKS; block++)
        if (!is_live(block))
            mm_free(blocks[block]);
}

static bool overlaps_another(int block)
{
    for (int other = 0; other < BLOCKS; other++)
        if (other != block && blocks[other] < blocks[block] + size_of(block) &&
            blocks[block] < blocks[other] + size_of(other))
            return true;
    return false;
}

static bool heap_still_works(void)
{
    if (fork() == 0) {
        alarm(SECONDS_FOR_A_LOOP);
        for (int block = 0; block < BLOCKS; block++)
            if (!is_live(block))
                allocate(block);
        for (int block = 0; block < BLOCKS; block++)
            if (overlaps_another(block))
                _exit(1);
        for (int block = 0; block < BLOCKS; block++)
            mm_free(blocks[block]);
        _exit(!mm_checkheap(__LINE__));
    }
    int status = 1;
    wait(&status);
    return status == 0;
}

/* Returns how many of the ways the checker reported. */
static int damage(Word *word)
{
    Word correct = *word, self = (uintptr_t)word;
    Word ways[] = {0,
                   correct ^ 1,
                   correct ^ 2,
                   correct + 8,
                   correct + 16,
                   correct + (1 << 20),
                   self,
                   self - 8,
                   self - 16,
                   ~correct,
                   correct ^ 1ULL << 32,
                   correct ^ 2ULL << 32,
                   correct + (16ULL << 32),
                   (uintptr_t)&correct};
    int reported = 0;
    for (size_t way = 0; way < sizeof ways / sizeof *ways; way++) {
        *word = ways[way];
        if (!mm_checkheap(__LINE__))
            reported++;
        else if (*word != correct && !heap_still_works())
            printf("missed way %zu at heap+%#tx\n", way, (char *)word - (char *)mem_heap_lo());
        fflush(stdout);
    }
    *word = correct;
    return reported;
}

int main(void)
{
    alarm(SECONDS_FOR_A_LOOP);
    build_heap();
    if (!mm_checkheap(__LINE__) || !heap_still_works())
        return 1;
    int reported = 0;
    for (Word *word = mem_heap_lo(); (char *)word < (char *)mem_heap_hi(); word++)
        if (*word != UINT64_MAX / 0xFF * UNTOUCHED && *word != 0)
            reported += damage(word);
    printf("%d\n", reported);
    return 0;
}
