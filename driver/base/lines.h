/*
 * Reads a text file line by line, however it was saved: UTF-8, UTF-16 or UTF-32, with or without
 * a byte-order mark, and with any line ends. Lines come out as UTF-8 with every kind of space
 * made a plain one. A byte that is no character, and a NUL, become U+FFFD.
 */
#ifndef DRIVER_LINES_H
#define DRIVER_LINES_H

#include <iconv.h>

#include "config.h"
#include "support.h"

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

#endif
