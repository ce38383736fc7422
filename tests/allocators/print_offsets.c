/*
 * Replays `a ID SIZE` and `f ID` from standard input, and prints each new block's id and offset.
 */
#include "memlib.h"
#include "mm.h"

int main(void)
{
    char *blocks[100] = {0};
    char kind;
    unsigned id;
    size_t size;
    mem_init();
    mm_init();
    while (scanf(" %c %u", &kind, &id) == 2 && id < 100) { /* NOLINT(cert-err34-c) */
        if (kind == 'a' && scanf("%zu", &size) == 1) {     /* NOLINT(cert-err34-c) */
            blocks[id] = mm_malloc(size);
            printf("%u %td\n", id, blocks[id] - (char *)mem_heap_lo());
        } else {
            mm_free(blocks[id]);
        }
    }
    return mm_checkheap(__LINE__) ? 0 : 1;
}
