/*
 * Turns the files and folders that the user named into a list of trace files.
 */
#include "trace.h"

#include <dirent.h>
#include <errno.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "driver/adapter/allocator.h"

static bool ends_with(const char *name, const char *ending)
{
    size_t length = strlen(name);
    return length >= strlen(ending) && strcasecmp(name + length - strlen(ending), ending) == 0;
}

/* Documents may quote a trace, and editors leave copies of one. */
static bool is_never_trace(const char *name)
{
    return name[0] == '.' || strncasecmp(name, "README", 6) == 0 || ends_with(name, ".md") ||
           ends_with(name, "~") || ends_with(name, "#") || ends_with(name, ".bak") ||
           ends_with(name, ".orig");
}

static bool is_trace(const char *path, const char *name)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (name[0] == '.' || (exists && !S_ISREG(status.st_mode)))
        return false;
    if (ends_with(name, ".rep") || ends_with(name, ".script"))
        return true; /* whatever is in it: a broken trace must be reported, not passed over */
    if (!exists || is_never_trace(name))
        return false;

    FILE *file = fopen(path, "rb");
    if (file == NULL)
        return true; /* to be reported as unreadable */
    bool trace = looks_like_trace(file);
    fclose(file);
    return trace;
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

/* Returns NULL, or why the folder gave none. */
static const char *add_folder(Strings *suite, const char *path)
{
    DIR *folder = opendir(path);
    if (folder == NULL)
        return strerror(errno);

    size_t first = suite->count;
    /* Only errno tells an error from the end. */
    for (const struct dirent *entry; errno = 0, (entry = readdir(folder)) != NULL;) {
        char *inside = new_string("%s%s%s", path, ends_with(path, "/") ? "" : "/", entry->d_name);
        if (is_trace(inside, entry->d_name))
            strings_add(suite, inside);
        free(inside);
    }
    int error = errno;
    closedir(folder);
    if (error != 0)
        return strerror(error);
    if (suite->count == first)
        return "there are no traces in this folder (its subfolders are not searched); convert a "
               "log of mtrace or Valgrind with `mlab record --from LOG -o FILE.rep`";
    qsort(suite->at + first, suite->count - first, sizeof(char *), compare_paths);
    return NULL;
}

char *suite_add(Strings *suite, const char *path)
{
    struct stat status;
    if (strcmp(path, "-") == 0 || stat(path, &status) != 0 || !S_ISDIR(status.st_mode)) {
        strings_add(suite, path);
        return NULL;
    }
    const char *why = add_folder(suite, path);
    return why != NULL ? new_string("%s: %s", path, why) : NULL;
}

/* Shortens a path below the working directory, as the user would type it. Takes it over. */
static char *as_typed(char *path)
{
    char *here = realpath(".", NULL);
    size_t length = here != NULL ? strlen(here) : 0;
    if (length > 0 && strncmp(path, here, length) == 0 && path[length] == '/')
        memmove(path, path + length + 1, strlen(path + length));
    free(here);
    return path;
}

char *lab_path(const char *relative)
{
    char *executable = own_executable();
    char *beside = NULL;
    if (executable != NULL) {
        /* memlib.h tells a lab that was moved from an OUT folder that happens to have this name. */
        *strrchr(executable, '/') = '\0';
        char *marker = new_string("%s/memlib.h", executable);
        if (access(marker, F_OK) == 0 || access(allocator.root, F_OK) != 0)
            beside = new_string("%s/%s", executable, relative);
        free(marker);
        free(executable);
    }
    return as_typed(beside != NULL ? beside : new_string("%s/%s", allocator.root, relative));
}

const char *trace_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    if (strcmp(path, "-") == 0)
        return "stdin";
    return slash != NULL && slash[1] != '\0' ? slash + 1 : path;
}
