/*
 * sbrk and related calls, for allocators that were written for a real process. The build sends their
 * calls here (driver/adapter/unix_names.h). Part of memlib.c.
 */
#ifndef MEMLIB_UNIX_CALLS_H
#define MEMLIB_UNIX_CALLS_H

#include "../memlib.h"
#include "control.h"

/* As <unistd.h> has it. */
#ifdef __APPLE__
typedef int SbrkIncrement;
#else
typedef intptr_t SbrkIncrement;
#endif

void *mem_unix_sbrk(SbrkIncrement increment)
{
    mem_promise_zeros();
    return mem_sbrk(increment);
}

/* Linux declares an int and macOS a pointer. This 0 or -1 reads the same as either. */
intptr_t mem_unix_brk(void *end)
{
    mem_promise_zeros();
    uintptr_t now = (uintptr_t)mem_heap_lo() + mem_heapsize();
    return mem_sbrk((intptr_t)((uintptr_t)end - now)) == (void *)-1 ? -1 : 0;
}

int mem_unix_getpagesize(void)
{
    return (int)mem_pagesize();
}

long mem_unix_sysconf(int name)
{
    return name == _SC_PAGESIZE ? (long)mem_pagesize() : sysconf(name);
}

#endif
