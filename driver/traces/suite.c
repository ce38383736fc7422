/*
 * Turns the files and folders that the user named into a list of trace files.
 */
#include "trace.h"

#include <dirent.h>
#include <sys/stat.h>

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

/* Not alphasort, whose order depends on the locale. */
static int compare_names(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

char *suite_add(Strings *suite, const char *path)
{
    struct stat status;
    if (strcmp(path, "-") == 0 || stat(path, &status) != 0 || !S_ISDIR(status.st_mode)) {
        strings_add(suite, path);
        return NULL;
    }
    struct dirent **entries;
    int count = scandir(path, &entries, NULL, compare_names);
    if (count < 0)
        return new_string("%s: %s", path, strerror(errno));

    size_t before = suite->count;
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        char *inside = new_string("%s%s%s", path, ends_with(path, "/") ? "" : "/", name);
        if (is_trace(inside, name))
            strings_add(suite, inside);
        free(inside);
        free(entries[i]);
    }
    free(entries);
    if (suite->count > before)
        return NULL;
    return new_string(
        "%s: there are no traces in this folder (its subfolders are not searched); "
        "convert a log of mtrace or Valgrind with `mlab record --from LOG -o FILE.rep`",
        path);
}

char *lab_path(const char *relative)
{
    /* memlib.h tells a lab that was moved from an OUT folder that happens to have this name. */
    char *folder = own_executable();
    if (folder != NULL)
        *strrchr(folder, '/') = '\0';
    char *marker = new_string("%s/memlib.h", folder != NULL ? folder : "");
    bool is_beside =
        folder != NULL && (access(marker, F_OK) == 0 || access(allocator.root, F_OK) != 0);
    char *path = new_string("%s/%s", is_beside ? folder : allocator.root, relative);

    /* Below the working directory it is shortened, as the user would type it. */
    char *here = realpath(".", NULL);
    size_t length = here != NULL ? strlen(here) : 0;
    if (length > 0 && strncmp(path, here, length) == 0 && path[length] == '/')
        memmove(path, path + length + 1, strlen(path + length));
    free(here);
    free(marker);
    free(folder);
    return path;
}

const char *trace_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    if (strcmp(path, "-") == 0)
        return "stdin";
    return slash != NULL && slash[1] != '\0' ? slash + 1 : path;
}
