/*
 * memlib's calls as Penn State's lab spells them. They are weak, so that an allocator from
 * another course may use these names for functions of its own.
 */
#ifndef MEMLIB_OTHER_NAMES_H
#define MEMLIB_OTHER_NAMES_H

#include "../memlib.h"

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
