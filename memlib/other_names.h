/*
 * Part of memlib.c: what other courses' drivers, or a real process, give an allocator besides.
 * The weak names are ones that an allocator may use for things of its own.
 */
#pragma once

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

#define ALSO_AS_MM(type, name, parameters, ...)                                                    \
    __attribute__((weak)) type mm_##name parameters                                                \
    {                                                                                              \
        return mem_##name(__VA_ARGS__);                                                            \
    }

ALSO_AS_MM(void *, sbrk, (intptr_t increment), increment)
ALSO_AS_MM(void *, heap_lo, (void), )
ALSO_AS_MM(void *, heap_hi, (void), )
ALSO_AS_MM(size_t, heapsize, (void), )
ALSO_AS_MM(size_t, pagesize, (void), )
ALSO_AS_MM(void *, memcpy, (void *to, const void *from, size_t size), to, from, size)
ALSO_AS_MM(void *, memset, (void *to, int byte, size_t size), to, byte, size)

/* The system's own calls, which the build sends here (driver/adapter/unix_names.h). */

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
