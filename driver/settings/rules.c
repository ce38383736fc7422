#include "rules.h"

#include <stdlib.h>
#include <string.h>

#include "driver/adapter/allocator.h"
#include "driver/base/support.h"

/* Names, each with a space on both sides. */
static const struct {
    const char *names, *why;
} forbidden[] = {
    {" malloc calloc realloc reallocarray free aligned_alloc posix_memalign memalign valloc pvalloc"
     " strdup strndup __libc_malloc __libc_calloc __libc_realloc __libc_free __libc_memalign"
     " sbrk __sbrk brk mmap mmap64 __mmap munmap mremap mprotect shmat ",
     "memory must come from memlib, not from the system"},
    {" fork _Fork __fork vfork clone system popen daemon posix_spawn posix_spawnp pthread_create"
     " thrd_create execl execle execlp execv execve execvp ",
     "an allocator may not fork, or start processes or threads"},
    {" syscall dlopen dlsym dlvsym ", "it could reach any forbidden function"},
    {" mem_init mem_deinit mem_reset_brk mem_open mem_set_mode mem_stats mem_on_release"
     " mem_on_refusal mem_promise_zeros mem_open_segment mem_count_payload report_stream"
     " mem_on_move mem_refuse_growth ",
     "that is the driver's, and would falsify the measurements"},
};

static bool is_among(const char *name, const char *names)
{
    char *padded = new_string(" %s ", name);
    bool found = strstr(names, padded) != NULL;
    free(padded);
    return found;
}

/* Takes `sentence` over. */
static void add(Strings *breaches, char *sentence)
{
    strings_add(breaches, sentence);
    free(sentence);
}

Strings find_breaches(const Course *course)
{
    Strings breaches = {0};
    if (!course->from_file)
        return breaches;

    for (const char *const *name = allocator.imports; *name != NULL; name++) {
        for (size_t i = 0; i < sizeof forbidden / sizeof *forbidden; i++)
            if (is_among(*name, forbidden[i].names))
                add(&breaches, new_string("it calls %s: %s", *name, forbidden[i].why));
        if (!course->allow_mem_map && strcmp(*name, "mem_map") == 0)
            strings_add(&breaches,
                        "it calls mem_map: in this course, memory must come from mem_sbrk");
    }
    if (allocator.static_bytes > course->max_static_bytes)
        add(&breaches,
            new_string(
                "it has %zu bytes of writable global and static variables, and the limit is %zu",
                allocator.static_bytes, course->max_static_bytes));
    if (allocator.runs_unasked)
        strings_add(
            &breaches,
            "it has a constructor or destructor, which would run outside the trace's process");
    return breaches;
}
