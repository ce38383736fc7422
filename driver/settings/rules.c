/*
 * A course's rules. There are none without a settings file.
 */
#include "course.h"
#include "driver/adapter/allocator.h"
#include "driver/base/text.h"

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
     "only the driver may, because it changes the measurements"},
};

static void add(Breaches *breaches, const char *kind, char *sentence)
{
    breaches->forbid_running |= strcmp(kind, "static_bytes") != 0;
    strings_add(&breaches->kinds, kind);
    strings_take(&breaches->sentences, sentence);
}

Breaches find_breaches(const Course *course)
{
    Breaches breaches = {0};
    if (!course->from_file)
        return breaches;

    for (const char *const *name = allocator.imports; *name != NULL; name++) {
        for (size_t i = 0; i < sizeof forbidden / sizeof *forbidden; i++)
            if (is_among(*name, forbidden[i].names))
                add(&breaches, "forbidden_call",
                    new_string("it calls %s: %s", *name, forbidden[i].why));
        if (!course->allow_mem_map && strcmp(*name, "mem_map") == 0)
            add(&breaches, "mem_map",
                new_string("it calls mem_map: in this course, memory must come from mem_sbrk"));
    }
    if (allocator.static_bytes > course->max_static_bytes) {
        char *sentence = new_string(
            "it has %zu bytes of writable global and static variables, and the limit is %zu",
            allocator.static_bytes, course->max_static_bytes);
        for (const StaticVariable *each = allocator.statics; each->name != NULL; each++)
            string_append(&sentence, "%s %s (%zu)", each == allocator.statics ? ":" : ",",
                          each->name, each->bytes);
        add(&breaches, "static_bytes", sentence);
    }
    if (allocator.runs_unasked)
        add(&breaches, "constructor",
            new_string(
                "it has a constructor or destructor, which would run outside the trace's process"));
    return breaches;
}
