#include "support.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#ifdef __APPLE__
#include <limits.h>
#include <mach-o/dyld.h>
#endif

bool ran_out_of_memory;

void *must_have(void *pointer)
{
    if (pointer == NULL) {
        fputs("mdriver: the system has no memory left for the driver\n", stderr);
        ran_out_of_memory = true;
        exit(EXIT_BAD_CALL);
    }
    return pointer;
}

char *string_from(const char *format, va_list arguments)
{
    char *text;
    return must_have(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *new_string(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = string_from(format, arguments);
    va_end(arguments);
    return text;
}

void string_append(char **text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *more = string_from(format, arguments);
    va_end(arguments);
    char *longer = new_string("%s%s", *text, more);
    free(more);
    free(*text);
    *text = longer;
}

void *table_new(size_t bytes, bool shared)
{
    int flags = (shared ? MAP_SHARED : MAP_PRIVATE) | MAP_ANONYMOUS | MAP_NORESERVE;
    void *table = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
    return table == MAP_FAILED ? NULL : table;
}

void table_free(void *table, size_t bytes)
{
    if (table != NULL)
        munmap(table, bytes);
}

void prefer_huge_pages(void *table, size_t bytes)
{
#ifdef MADV_HUGEPAGE
    size_t before = (uintptr_t)table % (size_t)getpagesize();
    if (bytes >= (size_t)4 << 20)
        madvise((char *)table - before, before + bytes, MADV_HUGEPAGE);
#else
    (void)table, (void)bytes;
#endif
}

bool array_reserve(void *array_pointer, size_t *capacity, size_t index, size_t element_size)
{
    if (index < *capacity)
        return true;
    size_t wanted = 2 * index + 16;
    void *array;
    memcpy(&array, array_pointer, sizeof array);
    array = wanted <= SIZE_MAX / element_size ? realloc(array, wanted * element_size) : NULL;
    if (array == NULL)
        return false;
    memcpy(array_pointer, &array, sizeof array);
    prefer_huge_pages(array, wanted * element_size);
    *capacity = wanted;
    return true;
}

void strings_add(Strings *list, const char *text)
{
    strings_take(list, new_string("%s", text));
}

void strings_take(Strings *list, char *text)
{
    if (!array_reserve(&list->at, &list->capacity, list->count, sizeof(char *)))
        must_have(NULL);
    list->at[list->count++] = text;
}

void strings_free(Strings *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->at[i]);
    free(list->at);
    *list = (Strings){0};
}

Usage usage_now(void)
{
    struct rusage used = {0};
    getrusage(RUSAGE_SELF, &used);
    return (Usage){(double)(used.ru_utime.tv_sec + used.ru_stime.tv_sec) +
                       (double)(used.ru_utime.tv_usec + used.ru_stime.tv_usec) * 1e-6,
                   used.ru_nvcsw + used.ru_nivcsw, used.ru_minflt};
}

size_t count_cores(void)
{
#ifdef CPU_COUNT
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return (size_t)CPU_COUNT(&allowed);
#endif
    long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 1 ? (size_t)online : 1;
}

char *own_executable(void)
{
#ifdef __APPLE__
    char path[PATH_MAX];
    uint32_t room = sizeof path;
    return _NSGetExecutablePath(path, &room) == 0 ? realpath(path, NULL) : NULL;
#else
    return realpath("/proc/self/exe", NULL);
#endif
}
