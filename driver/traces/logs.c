#include "logs.h"

#include <ctype.h>
#include <string.h>

#define CONVERT ", not a trace; convert it with `mlab record --from LOG -o FILE.rep`"

/* It starts with `--1234--`, `==1234==` or `--00:00:00:00.123 1234--`. */
static bool is_valgrind_line(const char *line)
{
    if ((line[0] != '-' && line[0] != '=') || line[1] != line[0] ||
        !isdigit((unsigned char)line[2]))
        return false;
    const char *end = line + 2 + strspn(line + 2, "0123456789:. ");
    return end[0] == line[0] && end[1] == line[0];
}

static bool is_mtrace_line(const char *line)
{
    const char *call = line[0] == '@' && line[1] == ' ' ? strstr(line, " + 0x") : NULL;
    return strncmp(line, "= Start", strlen("= Start")) == 0 || call != NULL ||
           strncmp(line, "+ 0x", strlen("+ 0x")) == 0;
}

const char *refusal_of_log(const char *line)
{
    if (is_mtrace_line(line))
        return "this is a log of glibc's mtrace" CONVERT;
    return is_valgrind_line(line) ? "this is a log of `valgrind --trace-malloc=yes`" CONVERT : NULL;
}

bool starts_as_log(FILE *file)
{
    char line[256];
    return fgets(line, sizeof line, file) != NULL && refusal_of_log(line) != NULL;
}
