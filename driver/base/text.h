/*
 * Users' text on its way in and out. A file name may hold any bytes, and must stay plain text
 * on a terminal, in JSON, in a spreadsheet and in a command that we suggest.
 */
#pragma once

#include <iconv.h>

#include "support.h"

/* Decodes one character from `length` bytes. Returns how many it took, or 0 if it is not UTF-8. */
size_t utf8_decode(const unsigned char *bytes, size_t length, uint32_t *code);

/* A copy, to be freed, with control characters and bytes that are not UTF-8 spelled \xNN. */
char *text_visible(const char *text);

/* The columns that text_visible(text) takes on a terminal. */
int text_width(const char *text);

/* Prints one line, made visible, and its end. */
__attribute__((format(printf, 2, 3))) void put_line(FILE *out, const char *format, ...);

void put_json_string(FILE *out, const char *text);
void put_json_escaping(FILE *out, const char *text, const char *escaped); /* these as \uNNNN too */
void put_json_text(FILE *out, const char *text);                          /* null if it is empty */
void put_json_strings(FILE *out, const Strings *list);
void put_csv_cell(FILE *out, const char *text);

/* What follows a noun for this many of it. */
static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* Adds `before`, and then `text` so that a shell reads it as one word. */
void append_shell_word(char **command, const char *before, const char *text);

static inline bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Each of `words` has a space on both sides. */
bool is_among(const char *word, const char *words);

/* Each takes the whole of `text` or returns false. */
bool parse_whole(const char *text, uint64_t *value);
bool parse_real(const char *text, double *value);  /* finite, and not negative */
bool parse_bytes(const char *text, size_t *value); /* 4096, 64K, 20MB, 1GiB: powers of 1024 */

/*
 * lines.c reads a text file line by line, however it was saved: UTF-8, UTF-16 or UTF-32, with or
 * without a byte-order mark, and with any line ends. Lines come out as UTF-8 with every kind of
 * space made a plain one. A byte that is no character, and a NUL, become U+FFFD.
 */
#define REPLACEMENT_CHARACTER "\xEF\xBF\xBD"

typedef struct {
    uint32_t number;                   /* of the line just read, from 1 */
    char text[4 * TRACE_MAX_LINE + 1]; /* that line, without its end */
    const char *error;                 /* why the lines ended before the file did, or NULL */

    FILE *file;
    size_t unit; /* bytes in a code unit: 1, 2 or 4 */
    iconv_t converter;
    bool after_return;
    char raw[1 << 14]; /* as the file has it, if that is not UTF-8 */
    unsigned char buffer[1 << 16];
    size_t raw_count, position, filled;
} LineReader;

/* The file stays the caller's. */
LineReader *lines_open(FILE *file);
void lines_close(LineReader *reader);

/* Returns false at the end of the file, or with `error` set. */
bool lines_next(LineReader *reader);
