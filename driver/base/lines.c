#include "text.h"

#define QUOTED(number)    #number
#define AS_DIGITS(number) QUOTED(number)

enum { END_OF_TEXT = -1, LONGEST_CHARACTER = 4, NOT_UTF8 = 0xFF };

/* A file starts with a byte-order mark or with ASCII, and either gives the encoding away. */
static const char *encoding_of(const unsigned char *b, size_t length)
{
    if (length == 4 && b[0] != 0 && b[2] == 0 && b[3] == 0)
        return "UTF-32LE";
    if (length == 4 && b[0] == 0 && b[1] == 0 && b[3] != 0)
        return "UTF-32BE";
    if (length >= 2 && ((b[0] == 0xFF && b[1] == 0xFE) || (b[0] != 0 && b[1] == 0)))
        return "UTF-16LE";
    if (length >= 2 && ((b[0] == 0xFE && b[1] == 0xFF) || (b[0] == 0 && b[1] != 0)))
        return "UTF-16BE";
    return NULL;
}

LineReader *lines_open(FILE *file)
{
    LineReader *reader = must_have(calloc(1, sizeof *reader));
    reader->file = file;
    reader->unit = 1;
    reader->filled = fread(reader->buffer, 1, LONGEST_CHARACTER, file);
    const char *encoding = encoding_of(reader->buffer, reader->filled);
    if (encoding == NULL)
        return reader;
    if ((reader->converter = iconv_open("UTF-8", encoding)) == (iconv_t)-1) {
        reader->error = "this system cannot read UTF-16 or UTF-32; save the file as UTF-8";
        return reader;
    }
    reader->unit = strstr(encoding, "16") != NULL ? 2 : 4;
    memcpy(reader->raw, reader->buffer, reader->raw_count = reader->filled);
    reader->filled = 0;
    return reader;
}

void lines_close(LineReader *reader)
{
    if (reader->unit > 1)
        iconv_close(reader->converter);
    free(reader);
}

/* As fread, but it gives UTF-8. That takes at most half as much room again. */
static size_t read_converted(LineReader *reader, char *start, size_t room)
{
    char *in = reader->raw;
    char *out = start;
    size_t left = reader->raw_count + fread(in + reader->raw_count, 1,
                                            sizeof reader->raw - reader->raw_count, reader->file);
    while (iconv(reader->converter, &in, &left, &out, &room) == (size_t)-1 &&
           (errno == EILSEQ || feof(reader->file))) {
        in += least(left, reader->unit);
        left -= least(left, reader->unit);
        *out++ = (char)NOT_UTF8;
        room--;
    }
    memmove(reader->raw, in, reader->raw_count = left);
    return (size_t)(out - start);
}

/* Sets `*bytes` to the next character in UTF-8, and `*length` to how long it is. */
static int32_t next_character(LineReader *reader, const char **bytes, size_t *length)
{
    size_t left = reader->filled - reader->position;
    if (left < LONGEST_CHARACTER && (!feof(reader->file) || reader->raw_count > 0)) {
        char *end = (char *)memmove(reader->buffer, reader->buffer + reader->position, left) + left;
        size_t room = sizeof reader->buffer - left;
        left += reader->unit > 1 ? read_converted(reader, end, room)
                                 : fread(end, 1, room, reader->file);
        reader->position = 0;
        reader->filled = left;
    }
    if (left == 0)
        return END_OF_TEXT;

    uint32_t code;
    const unsigned char *at = reader->buffer + reader->position;
    *length = *at != 0 ? utf8_decode(at, left, &code) : 0;
    reader->position += *length > 0 ? *length : 1;
    *bytes = *length > 0 ? (const char *)at : REPLACEMENT_CHARACTER;
    if (*length > 0)
        return (int32_t)code;
    *length = strlen(REPLACEMENT_CHARACTER);
    return *at == 0xA0 ? 0xA0 : 0xFFFD; /* the old code pages have the no-break space too */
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
    size_t most = least(reader->filled - reader->position, TRACE_MAX_LINE);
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

bool lines_next(LineReader *reader)
{
    if (reader->error != NULL || (!reader->after_return && take_plain_line(reader)))
        return reader->error == NULL;

    const char *bytes;
    size_t length;
    int32_t code = next_character(reader, &bytes, &length);
    if (code == '\n' && reader->after_return)
        code = next_character(reader, &bytes, &length);
    if (code == END_OF_TEXT) {
        reader->error = ferror(reader->file) ? strerror(errno) : NULL;
        return false;
    }

    reader->number++;
    char *end = reader->text;
    for (size_t count = 1; code != END_OF_TEXT && !ends_line(code); count++) {
        if (count > TRACE_MAX_LINE) {
            reader->error =
                "the line is longer than the limit of " AS_DIGITS(TRACE_MAX_LINE) " characters";
            return false;
        }
        if (is_space(code))
            *end++ = ' ';
        else if (!has_no_width(code))
            end = (char *)memcpy(end, bytes, length) + length;
        code = next_character(reader, &bytes, &length);
    }
    *end = '\0';
    reader->after_return = code == '\r';
    return true;
}
