/*
 * Reads a text file line by line, however it was saved: UTF-8, UTF-16 or UTF-32, with or without
 * a byte-order mark, and with any line ends. Lines come out as UTF-8 with every kind of space
 * made a plain one. A byte that is not UTF-8, and a NUL, become U+FFFD.
 */
#ifndef DRIVER_LINES_H
#define DRIVER_LINES_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "config.h"

#define REPLACEMENT_CHARACTER "\xEF\xBF\xBD"

typedef enum { LINE_READ, LINE_END_OF_FILE, LINE_TOO_LONG, LINE_READ_FAILED } LineStatus;

typedef struct {
    uint32_t number;                   /* of the line just read, from 1 */
    char text[4 * TRACE_MAX_LINE + 1]; /* that line, without its end */

    FILE *file;
    size_t unit; /* bytes in a code unit: 1, 2 or 4 */
    bool big_endian, after_return, at_end;
    size_t position, filled;
    unsigned char buffer[1 << 16];
} LineReader;

/* To be freed. The file stays the caller's. */
LineReader *lines_open(FILE *file);

LineStatus lines_next(LineReader *reader);

#endif
