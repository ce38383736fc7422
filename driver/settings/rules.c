/*
 * A course's rules. There are none without a settings file.
 */
#include "course.h"

#include "driver/adapter/allocator.h"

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
    {" mem_deinit mem_reset_brk mem_open mem_set_mode mem_stats mem_on_release"
     " mem_promise_zeros mem_open_segment mem_count_payload report_stream"
     " mem_on_move mem_on_growth mem_refuse_growth ",
     "only the driver may, because it changes the measurements"},
};

/* Takes `sentence` over. A rule with a penalty costs that many points, and not the whole score. */
static void add(Breaches *found, const Course *course, const char *kind, char *sentence)
{
    bool is_static = strcmp(kind, "static_bytes") == 0;
    double penalty = is_static ? course->static_bytes_penalty : 0;
    if (penalty > 0 || course->rules == RULES_WARN) {
        found->penalty += penalty;
        strings_take(&found->warnings,
                     new_string("the allocator breaks a rule, which costs %g points here: %s",
                                penalty, sentence));
        free(sentence);
        return;
    }
    found->forbid_running |= !is_static;
    strings_add(&found->kinds, kind);
    strings_take(&found->sentences, sentence);
}

Breaches find_breaches(const Course *course)
{
    Breaches found = {0};
    for (const char *const *name = allocator.imports; *name != NULL; name++) {
        if (strcmp(*name, "mem_init") == 0 && course->allow_mem_init)
            strings_add(&found.warnings,
                        "the allocator calls mem_init, which is not needed: the driver "
                        "gives mm_init an empty heap");
        else if (strcmp(*name, "mem_init") == 0)
            add(&found, course, "mem_init",
                new_string("it calls mem_init: in this course, only the driver may"));
        if (strcmp(*name, "mem_map") == 0 && !course->allow_mem_map)
            add(&found, course, "mem_map",
                new_string("it calls mem_map: in this course, memory must come from mem_sbrk"));
        for (size_t i = 0; i < sizeof forbidden / sizeof *forbidden; i++)
            if (course->from_file && is_among(*name, forbidden[i].names))
                add(&found, course, "forbidden_call",
                    new_string("it calls %s: %s", *name, forbidden[i].why));
    }
    if (allocator.static_bytes > course->max_static_bytes) {
        char *sentence = new_string(
            "it has %zu bytes of writable global and static variables, and the limit is %zu",
            allocator.static_bytes, course->max_static_bytes);
        for (const StaticVariable *each = allocator.statics; each->name != NULL; each++)
            string_append(&sentence, "%s %s (%zu)", each == allocator.statics ? ":" : ",",
                          each->name, each->bytes);
        add(&found, course, "static_bytes", sentence);
    }
    if (course->from_file && allocator.runs_unasked)
        add(&found, course, "constructor",
            new_string(
                "it has a constructor or destructor, which would run outside the trace's process"));
    return found;
}
