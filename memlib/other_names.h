/*
 * What other courses' drivers give an allocator besides. These names are weak, so that an allocator
 * may use them for things of its own.
 */
#ifndef MEMLIB_OTHER_NAMES_H
#define MEMLIB_OTHER_NAMES_H

#include <stdio.h>
#include <string.h>

#include "../memlib.h"
#include "control.h"

/* CS:APP's drivers keep the level of -v here, and some allocators print when it is set. */
__attribute__((weak)) int verbose = 0;

/* CMU's, which take the machine to be little-endian, as all that the lab runs on are. */

__attribute__((weak)) uint64_t mem_read(const void *address, size_t length)
{
    uint64_t value = 0;
    memcpy(&value, address, length < sizeof value ? length : sizeof value);
    return value;
}

__attribute__((weak)) void mem_write(void *address, uint64_t value, size_t length)
{
    memcpy(address, &value, length < sizeof value ? length : sizeof value);
}

/* The last byte comes first, so that a header reads as the number that it holds. */
__attribute__((weak)) void hprobe(void *ptr, int offset, size_t count)
{
    const unsigned char *start = (const unsigned char *)ptr + offset;
    if (!mem_contains(start, count)) {
        fprintf(stderr, "hprobe: the %zu bytes at %p are not all in the heap\n", count,
                (const void *)start);
        return;
    }
    printf("%zu bytes at %p: 0x", count, (const void *)start);
    while (count > 0)
        printf("%02x", start[--count]);
    printf("\n");
}

/* Seoul National University's "data segment". */

__attribute__((weak)) void *ds_sbrk(intptr_t increment)
{
    mem_promise_zeros();
    return mem_sbrk(increment);
}

__attribute__((weak)) int ds_getpagesize(void)
{
    return (int)mem_pagesize();
}

__attribute__((weak)) void ds_heap_stat(void **start, void **brk, void **end)
{
    void **answers[] = {start, brk, end};
    size_t offsets[] = {0, mem_heapsize(), mem_limit()};
    for (int i = 0; i < 3; i++)
        if (answers[i] != NULL)
            *answers[i] = (char *)mem_heap_lo() + offsets[i];
}

/* memlib's calls as Penn State spells them. */

__attribute__((weak)) void *mm_sbrk(intptr_t increment)
{
    return mem_sbrk(increment);
}

__attribute__((weak)) void *mm_heap_lo(void)
{
    return mem_heap_lo();
}

__attribute__((weak)) void *mm_heap_hi(void)
{
    return mem_heap_hi();
}

__attribute__((weak)) size_t mm_heapsize(void)
{
    return mem_heapsize();
}

__attribute__((weak)) size_t mm_pagesize(void)
{
    return mem_pagesize();
}

__attribute__((weak)) void *mm_memcpy(void *to, const void *from, size_t size)
{
    return mem_memcpy(to, from, size);
}

__attribute__((weak)) void *mm_memset(void *to, int byte, size_t size)
{
    return mem_memset(to, byte, size);
}

#endif
