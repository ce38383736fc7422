/*
 * In the style of Colorado's CSCI 2400, with what other drivers offer besides: CS:APP's `verbose`,
 * and CMU's mem_read, mem_write and hprobe. It never reuses a block.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

static const char name[] = "colorado";
team_t team = {name, name, name, "", ""};

extern int verbose;

int mm_init(void)
{
    return 0;
}

void *mm_malloc(uint32_t size)
{
    char *block = mem_sbrk(16 + ((intptr_t)size + 15) / 16 * 16);
    if (block == (void *)-1)
        return NULL;
    mem_write(block + 12, size, 4);
    if (verbose)
        hprobe(block + 16, -4, 4);
    return block + 16;
}

void mm_free(void *ptr)
{
    (void)ptr;
}

void *mm_realloc(void *ptr, uint32_t size)
{
    uint64_t old = ptr == NULL ? 0 : mem_read((char *)ptr - 4, 4);
    void *moved = mm_malloc(size);
    return moved == NULL || old == 0 ? moved : memcpy(moved, ptr, old < size ? old : size);
}
