/*
 * Prints a digest of where an allocator puts the blocks of a seeded run of requests, and of how
 * the heap grows. The heap is small, so that some requests meet its limit.
 */
#include <inttypes.h>

#include "memlib.h"
#include "memlib/control.h"
#include "mm.h"

enum { SLOTS = 300, REQUESTS = 6000, HEAP_LIMIT = 400 << 10 };

static uint64_t below(uint64_t bound)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (state >> 33) % bound;
}

static void *answer(void *old)
{
    size_t size = 1 + below((size_t)8 << below(13));
    if (old == NULL)
        return below(16) == 0 ? mm_aligned_alloc((size_t)32 << below(4), size) : mm_malloc(size);
    if (below(4) == 0) {
        void *moved = mm_realloc(old, size);
        return moved != NULL ? moved : old;
    }
    mm_free(old);
    return NULL;
}

int main(void)
{
    static void *slots[SLOTS];
    uint64_t digest = 0;
    if (!mem_open(HEAP_LIMIT, 0) || mm_init() != 0)
        return 1;
    for (int k = 0; k < REQUESTS; k++) {
        void **slot = &slots[below(SLOTS)];
        *slot = answer(*slot);
        uint64_t offset = *slot != NULL ? (uintptr_t)*slot - (uintptr_t)mem_heap_lo() : 0;
        digest = (digest * 1000003 + offset) * 1000003 + mem_heapsize();
    }
    printf("%016" PRIx64 "\n", digest);
    return !mm_checkheap(__LINE__);
}
