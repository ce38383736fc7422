/*
 * Finds the allocator's functions and source lines among the addresses of a call stack, with
 * addr2line. A trace's process is a fork of this one, so its addresses hold here too.
 */
#include "autopsy.h"

#ifdef __linux__

#include <limits.h>
#include <link.h>

#include "driver/base/text.h"

enum { PLACES_SHOWN = 3 };

/* The first object is always the program itself. */
static int take_load_address(struct dl_phdr_info *info, size_t size, void *address)
{
    (void)size;
    *(uintptr_t *)address = info->dlpi_addr;
    return 1;
}

/* The first address asked about is in this file, which shows how the lab's own paths begin. */
static FILE *ask_addr2line(const uintptr_t *frames, size_t count)
{
    char *executable = own_executable();
    if (executable == NULL)
        return NULL;
    uintptr_t base = 0;
    dl_iterate_phdr(take_load_address, &base);

    char *command = new_string("addr2line -f -i -e \"$MDRIVER_EXECUTABLE\" 2>/dev/null %" PRIxPTR,
                               (uintptr_t)take_load_address - base);
    for (size_t i = 0; i < count; i++)
        string_append(&command, " %" PRIxPTR, frames[i] - base);

    /* The path goes by the environment, so that the shell never reads it as a command. */
    setenv("MDRIVER_EXECUTABLE", executable, 1);
    FILE *answers = popen(command, "r");
    free(command);
    free(executable);
    return answers;
}

/* Reads "function\n/folder/file.c:line\n", leaving the whole path in `path`. */
static bool read_place(FILE *answers, SourcePlace *place, char path[PATH_MAX])
{
    if (fgets(path, PATH_MAX, answers) == NULL)
        return false;
    /* A dot starts what the optimizer adds to a name, as in place.part.0. */
    snprintf(place->function, sizeof place->function, "%.*s", (int)strcspn(path, ".\n"), path);
    if (fgets(path, PATH_MAX, answers) == NULL)
        return false;
    char *colon = strrchr(path, ':');
    place->line = colon != NULL ? strtoul(colon + 1, NULL, 10) : 0;
    if (colon != NULL)
        *colon = '\0';
    snprintf(place->file, sizeof place->file, "%.*s", (int)sizeof place->file - 1,
             trace_name(path));
    return true;
}

static bool is_lab_source(const char *path, const char *root)
{
    /* memcpy and the like may be inlined, and the adapter may be from another copy of the lab. */
    if (starts_with(path, "/usr/include/") || strstr(path, "/driver/adapter/") != NULL)
        return true;
    if (!starts_with(path, root))
        return false;
    path += strlen(root);
    path += starts_with(path, "./") ? 2 : 0;
    return starts_with(path, "driver/") || starts_with(path, "memlib/") ||
           is_among(path, " mdriver.c memlib.c ");
}

void say_place(const LastWords *words, Result *result)
{
    FILE *answers = ask_addr2line(words->frames, words->frame_count);
    if (answers == NULL)
        return;
    SourcePlace place;
    SourcePlace last = {0};
    char root[PATH_MAX];
    char path[PATH_MAX];
    if (read_place(answers, &place, root) && strlen(root) >= strlen(__FILE__)) {
        root[strlen(root) - strlen(__FILE__)] = '\0';
        for (int shown = 0; shown < PLACES_SHOWN && read_place(answers, &place, path);) {
            if (place.line == 0 || strcmp(last.function, place.function) == 0 ||
                is_lab_source(path, root))
                continue;
            fault_say(&result->fault, "  %s %s at %s:%lu", shown == 0 ? "in" : "called from",
                      place.function, place.file, place.line);
            last = place;
            if (shown++ == 0)
                result->place = place;
        }
    }
    pclose(answers);
}

#else

void say_place(const LastWords *words, Result *result)
{
    (void)words;
    fault_say(&result->fault,
              "Naming the source line needs Linux; here, run mdriver --no-fork in a debugger.");
}

#endif
