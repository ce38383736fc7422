#include "warning.h"

#include <inttypes.h>

#include "text.h"

void warn_at(const char *path, uint32_t line, const char *text)
{
    fputs("warning: ", stderr);
    put_visible(stderr, path);
    if (line > 0)
        fprintf(stderr, ":%" PRIu32, line);
    fputs(": ", stderr);
    put_visible(stderr, text);
    fputc('\n', stderr);
}
