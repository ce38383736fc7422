#include "lines.h"

#include <stdlib.h>
#include <string.h>

#include "support.h"
#include "text.h"

enum { END_OF_TEXT = -1, UNKNOWN_CHARACTER = 0xFFFD, LONGEST_CHARACTER = 4 };

/* Returns the bytes at hand: a whole character's worth, unless the file ends first. */
static size_t available(LineReader *reader)
{
    size_t left = reader->filled - reader->position;
    if (left < LONGEST_CHARACTER && !reader->at_end) {
        memmove(reader->buffer, reader->buffer + reader->position, left);
        size_t wanted = sizeof reader->buffer - left;
        size_t got = fread(reader->buffer + left, 1, wanted, reader->file);
        reader->at_end = got < wanted;
        reader->position = 0;
        reader->filled = left += got;
    }
    return left;
}

/* A trace starts with a byte-order mark or with ASCII, and either gives the encoding away. */
static void detect_encoding(LineReader *reader)
{
    size_t length = available(reader);
    const unsigned char *b = reader->buffer;
    reader->unit = 1;
    if (length >= 4 && b[0] != 0 && b[2] == 0 && b[3] == 0) {
        reader->unit = 4;
    } else if (length >= 4 && b[0] == 0 && b[1] == 0 && b[3] != 0) {
        reader->unit = 4;
        reader->big_endian = true;
    } else if (length >= 2 && ((b[0] == 0xFF && b[1] == 0xFE) || (b[0] != 0 && b[1] == 0))) {
        reader->unit = 2;
    } else if (length >= 2 && ((b[0] == 0xFE && b[1] == 0xFF) || (b[0] == 0 && b[1] != 0))) {
        reader->unit = 2;
        reader->big_endian = true;
    }
}

LineReader *lines_open(FILE *file)
{
    LineReader *reader = must_have(calloc(1, sizeof *reader));
    reader->file = file;
    detect_encoding(reader);
    return reader;
}

static uint32_t code_unit(const LineReader *reader, const unsigned char *bytes)
{
    uint32_t code = 0;
    for (size_t i = 0; i < reader->unit; i++)
        code = code << 8 | bytes[reader->big_endian ? i : reader->unit - 1 - i];
    return code;
}

static int32_t next_wide_character(LineReader *reader, const unsigned char *bytes, size_t length)
{
    if (length < reader->unit) {
        reader->position += length;
        return UNKNOWN_CHARACTER;
    }
    uint32_t code = code_unit(reader, bytes);
    reader->position += reader->unit;
    if (reader->unit == 2 && length >= 4 && code >> 10 == 0xD800 >> 10) {
        uint32_t low = code_unit(reader, bytes + 2);
        if (low >> 10 == 0xDC00 >> 10) {
            reader->position += 2;
            return (int32_t)(0x10000 + ((code & 0x3FF) << 10 | (low & 0x3FF)));
        }
    }
    return code > 0x10FFFF || code >> 11 == 0xD800 >> 11 ? UNKNOWN_CHARACTER : (int32_t)code;
}

static int32_t next_character(LineReader *reader)
{
    size_t length = available(reader);
    const unsigned char *bytes = reader->buffer + reader->position;
    if (length == 0)
        return END_OF_TEXT;
    if (reader->unit > 1)
        return next_wide_character(reader, bytes, length);

    uint32_t code = bytes[0];
    size_t used = code < 0x80 ? 1 : utf8_decode(bytes, length, &code);
    reader->position += used > 0 ? used : 1;
    if (used > 0)
        return (int32_t)code;
    return bytes[0] == 0xA0 ? ' ' : UNKNOWN_CHARACTER; /* the old code pages' no-break space */
}

static bool ends_line(int32_t code)
{
    return code == '\n' || code == '\r' || code == 0x85 || code == 0x2028 || code == 0x2029;
}

/* Control-Z, which ends a DOS file, counts as one. */
static bool is_space(int32_t code)
{
    return code == '\t' || code == '\v' || code == '\f' || code == 0x1A || code == 0xA0 ||
           (code >= 0x2000 && code <= 0x200A) || code == 0x202F || code == 0x205F || code == 0x3000;
}

/* Nobody can see these, so they must not split a number in two. Joiners stay: words use them. */
static bool has_no_width(int32_t code)
{
    return code == 0xFEFF || code == 0x200B || code == 0x200E || code == 0x200F || code == 0x2060;
}

/* Nearly every line is plain ASCII, and all in the buffer. Returns false, with nothing read, if not. */
static bool take_plain_line(LineReader *reader)
{
    const unsigned char *start = reader->buffer + reader->position;
    size_t left = reader->filled - reader->position;
    size_t most = left < TRACE_MAX_LINE ? left : TRACE_MAX_LINE;
    size_t length = 0;
    for (; length < most && start[length] >= ' ' && start[length] < 0x80; length++)
        reader->text[length] = (char)start[length];
    if (length == most || start[length] != '\n')
        return false;
    reader->text[length] = '\0';
    reader->position += length + 1;
    reader->number++;
    return true;
}

LineStatus lines_next(LineReader *reader)
{
    if (reader->unit == 1 && !reader->after_return && take_plain_line(reader))
        return LINE_READ;

    int32_t code = next_character(reader);
    if (code == '\n' && reader->after_return)
        code = next_character(reader);
    if (code == END_OF_TEXT)
        return ferror(reader->file) ? LINE_READ_FAILED : LINE_END_OF_FILE;

    reader->number++;
    char *end = reader->text;
    for (size_t count = 0; code != END_OF_TEXT && !ends_line(code); code = next_character(reader)) {
        if (++count > TRACE_MAX_LINE)
            return LINE_TOO_LONG;
        if (code >= ' ' && code < 0x80)
            *end++ = (char)code;
        else if (is_space(code))
            *end++ = ' ';
        else if (!has_no_width(code))
            end += utf8_encode(code == 0 ? UNKNOWN_CHARACTER : (uint32_t)code, end);
    }
    *end = '\0';
    reader->after_return = code == '\r';
    return LINE_READ;
}
