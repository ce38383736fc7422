/*
 * Linked into a driver with --wrap, this makes the system's pages look 16 KiB large, as Apple's
 * are, and ends a process that names part of one.
 */
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LARGE_PAGE = 16384 };

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names. */
long __real_sysconf(int name);
int __real_mprotect(void *start, size_t size, int access);
void *__real_mmap64(void *at, size_t size, int access, int flags, int file, off_t offset);
int __real_madvise(void *start, size_t size, int advice);

static size_t whole(const void *start, size_t size)
{
    if ((uintptr_t)start % LARGE_PAGE != 0)
        abort();
    return (size + LARGE_PAGE - 1) / LARGE_PAGE * LARGE_PAGE;
}

long __wrap_sysconf(int name)
{
    return name == _SC_PAGESIZE ? LARGE_PAGE : __real_sysconf(name);
}

void *__wrap_mmap64(void *at, size_t size, int access, int flags, int file, off_t offset)
{
    if (at != NULL || file >= 0)
        return __real_mmap64(at, size, access, flags, file, offset);
    char *start = __real_mmap64(NULL, size + 2 * (size_t)LARGE_PAGE, access, flags, file, offset);
    return start == MAP_FAILED ? start : start + -(uintptr_t)start % LARGE_PAGE;
}

int __wrap_mprotect(void *start, size_t size, int access)
{
    return __real_mprotect(start, whole(start, size), access);
}

int __wrap_madvise(void *start, size_t size, int advice)
{
    return __real_madvise(start, whole(start, size), advice);
}
/* NOLINTEND(bugprone-reserved-identifier) */
