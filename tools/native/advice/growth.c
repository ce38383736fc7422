/*
 * Calls before_growth when the heap is about to grow, by whichever call the allocator makes.
 */
#include "ledger.h"
#include "memlib.h"

/* The linker's --wrap sends calls of `name` to the function that this begins. */
#define WRAP(Result, name, ...)                                                                    \
    Result real_##name(__VA_ARGS__) __asm__("__real_" #name);                                      \
    Result wrap_##name(__VA_ARGS__) __asm__("__wrap_" #name);                                      \
    Result wrap_##name(__VA_ARGS__)

#define WRAP_INCREMENT(name, Size)                                                                 \
    WRAP(void *, name, Size size)                                                                  \
    {                                                                                              \
        if (size > 0)                                                                              \
            before_growth((size_t)size);                                                           \
        return real_##name(size);                                                                  \
    }

WRAP_INCREMENT(mem_sbrk, intptr_t)
WRAP_INCREMENT(mm_sbrk, intptr_t)
WRAP_INCREMENT(mem_unix_sbrk, intptr_t)
WRAP_INCREMENT(mem_map, size_t)

static void before_growth_to(const void *end)
{
    if (offset_of(end) > mem_heapsize())
        before_growth(offset_of(end) - mem_heapsize());
}

WRAP(intptr_t, mem_unix_brk, void *end)
{
    before_growth_to(end);
    return real_mem_unix_brk(end);
}

/* In a fixed segment, the heap grows when a payload ends higher than any before it. */
WRAP(void *, mem_count_payload, char *payload, size_t size)
{
    if (payload != NULL)
        before_growth_to(payload + size);
    return real_mem_count_payload(payload, size);
}
