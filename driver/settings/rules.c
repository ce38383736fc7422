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

typedef struct {
    const Course *course;
    Strings *warnings;
    Breaches breaches;
} RuleCheck;

/* Takes `sentence` over. A rule with a penalty costs that many points, and not the whole score. */
static void add(RuleCheck *check, const char *kind, char *sentence)
{
    bool is_static = strcmp(kind, "static_bytes") == 0;
    double penalty = is_static ? check->course->static_bytes_penalty : 0;
    if (penalty > 0 || check->course->rules == RULES_WARN) {
        check->breaches.penalty += penalty;
        strings_take(check->warnings,
                     new_string("the allocator breaks a rule, which costs %g points here: %s",
                                penalty, sentence));
        free(sentence);
        return;
    }
    check->breaches.forbid_running |= !is_static;
    strings_add(&check->breaches.kinds, kind);
    strings_take(&check->breaches.sentences, sentence);
}

Breaches find_breaches(const Course *course, Strings *warnings)
{
    RuleCheck check = {.course = course, .warnings = warnings};
    for (const char *const *name = allocator.imports; *name != NULL; name++) {
        if (strcmp(*name, "mem_init") == 0 && course->allow_mem_init)
            strings_add(warnings, "the allocator calls mem_init, which is not needed: the driver "
                                  "gives mm_init an empty heap");
        else if (strcmp(*name, "mem_init") == 0)
            add(&check, "mem_init",
                new_string("it calls mem_init: in this course, only the driver may"));
        if (strcmp(*name, "mem_map") == 0 && !course->allow_mem_map)
            add(&check, "mem_map",
                new_string("it calls mem_map: in this course, memory must come from mem_sbrk"));
        for (size_t i = 0; i < sizeof forbidden / sizeof *forbidden; i++)
            if (course->from_file && is_among(*name, forbidden[i].names))
                add(&check, "forbidden_call",
                    new_string("it calls %s: %s", *name, forbidden[i].why));
    }
    if (allocator.static_bytes > course->max_static_bytes) {
        char *sentence = new_string(
            "it has %zu bytes of writable global and static variables, and the limit is %zu",
            allocator.static_bytes, course->max_static_bytes);
        for (const StaticVariable *each = allocator.statics; each->name != NULL; each++)
            string_append(&sentence, "%s %s (%zu)", each == allocator.statics ? ":" : ",",
                          each->name, each->bytes);
        add(&check, "static_bytes", sentence);
    }
    if (course->from_file && allocator.runs_unasked)
        add(&check, "constructor",
            new_string(
                "it has a constructor or destructor, which would run outside the trace's process"));
    return check.breaches;
}
