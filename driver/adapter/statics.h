/*
 * Gives a new start to an allocator that was written for a real process. The build gathers its
 * variables in two sections of their own, and every replay finds them as they first were.
 */
#pragma once

#include <string.h>
#include <sys/mman.h>

#include "memlib/sanitizer.h"

typedef struct {
    char *start;
    size_t size;
} Section;

#ifdef __APPLE__

#include <mach-o/dyld.h>

/* From <mach-o/getsect.h>, which cross compilers lack. Image 0 is the program itself. */
char *getsectiondata(const void *image, const char *segment, const char *name, unsigned long *size);

static inline Section find_section(bool initialized)
{
    unsigned long size = 0;
    const char *name = initialized ? "allocator_data" : "allocator_bss";
    char *start = getsectiondata(_dyld_get_image_header(0), "__DATA", name, &size);
    return (Section){start, start != NULL ? size : 0};
}

#else

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker defines them, if the sections exist. */
extern char __start_allocator_data[] __attribute__((weak));
extern char __stop_allocator_data[] __attribute__((weak));
extern char __start_allocator_bss[] __attribute__((weak));
extern char __stop_allocator_bss[] __attribute__((weak));
/* NOLINTEND(bugprone-reserved-identifier) */

static inline Section find_section(bool initialized)
{
    char *start = initialized ? __start_allocator_data : __start_allocator_bss;
    char *end = initialized ? __stop_allocator_data : __stop_allocator_bss;
    return (Section){start, (size_t)(end - start)};
}

#endif

/* AddressSanitizer puts forbidden bytes between variables, and its memcpy would object. */
__attribute__((no_sanitize_address)) static inline void copy_section(char *to, const char *from,
                                                                     size_t size)
{
    if (HAVE_ASAN)
        for (size_t i = 0; i < size; i++)
            ((volatile char *)to)[i] = from[i];
    else if (size > 0)
        memcpy(to, from, size);
}

static inline bool restore_statics(void)
{
    static char *saved;
    Section data = find_section(true);
    Section bss = find_section(false);
    if (saved != NULL) {
        copy_section(data.start, saved, data.size);
        copy_section(bss.start, saved + data.size, bss.size);
        return true;
    }

    /* Not malloc: in libmm.so, that is the allocator which is being started. */
    char *room = mmap(NULL, data.size + bss.size + 1, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == MAP_FAILED)
        return false;
    copy_section(room, data.start, data.size);
    copy_section(room + data.size, bss.start, bss.size);
    saved = room;
    return true;
}
