#include "text.h"

#include <ctype.h>
#include <locale.h>
#include <math.h>
#include <wchar.h>
#ifdef __APPLE__
#include <xlocale.h>
#endif

size_t utf8_decode(const unsigned char *bytes, size_t length, uint32_t *code)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    *code = bytes[0];
    if (*code < 0x80)
        return 1;
    size_t count = *code >= 0xF0 ? 4 : *code >= 0xE0 ? 3 : 2;
    if (*code < 0xC0 || *code > 0xF4 || count > length)
        return 0;
    *code &= 0x7FU >> count;
    for (size_t i = 1; i < count; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3FU);
    }
    bool surrogate = *code >= 0xD800 && *code <= 0xDFFF;
    return *code < lowest[count] || *code > 0x10FFFF || surrogate ? 0 : count;
}

static size_t next_character(const char *text, uint32_t *code)
{
    return utf8_decode((const unsigned char *)text, strnlen(text, 4), code);
}

/* Those that move the cursor, break the line or reverse the text after them. */
static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}

char *text_visible(const char *text)
{
    char *copy = must_have(malloc(4 * strlen(text) + 1));
    char *end = copy;
    while (*text != '\0') {
        uint32_t code;
        size_t length = next_character(text, &code);
        if (length == 0 || is_control(code)) {
            end += snprintf(end, 5, "\\x%02x", (unsigned char)*text++);
            continue;
        }
        while (length-- > 0)
            *end++ = *text++;
    }
    *end = '\0';
    return copy;
}

int text_width(const char *text)
{
    /* wcwidth knows wide and combining characters only in a UTF-8 locale. */
    static locale_t utf8;
    if (utf8 == (locale_t)0)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    if (utf8 == (locale_t)0)
        utf8 = newlocale(LC_CTYPE_MASK, "en_US.UTF-8", (locale_t)0); /* macOS has no C.UTF-8 */
    locale_t previous = uselocale(utf8);

    char *visible = text_visible(text);
    int width = 0;
    for (const char *at = visible; *at != '\0';) {
        uint32_t code;
        at += next_character(at, &code);
        int columns = wcwidth((wchar_t)code);
        width += columns < 0 ? 1 : columns;
    }
    free(visible);
    uselocale(previous);
    return width;
}

void put_line(FILE *out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = string_from(format, arguments);
    va_end(arguments);
    char *visible = text_visible(text);
    fprintf(out, "%s\n", visible);
    free(visible);
    free(text);
}

void put_json_string(FILE *out, const char *text)
{
    put_json_escaping(out, text, "");
}

void put_json_escaping(FILE *out, const char *text, const char *escaped)
{
    fputc('"', out);
    while (*text != '\0') {
        uint32_t code;
        size_t length = next_character(text, &code);
        if (length == 0)
            fprintf(out, "\\\\x%02x", (unsigned char)*text++);
        else if (is_control(code) || strchr(escaped, *text) != NULL)
            fprintf(out, "\\u%04x", (unsigned)code);
        else
            fprintf(out, "%s%.*s", code == '"' || code == '\\' ? "\\" : "", (int)length, text);
        text += length;
    }
    fputc('"', out);
}

void put_json_text(FILE *out, const char *text)
{
    if (text[0] == '\0')
        fputs("null", out);
    else
        put_json_string(out, text);
}

void put_json_strings(FILE *out, const Strings *list)
{
    fputc('[', out);
    for (size_t i = 0; i < list->count; i++) {
        fputs(i > 0 ? ", " : "", out);
        put_json_string(out, list->at[i]);
    }
    fputc(']', out);
}

void put_csv_cell(FILE *out, const char *text)
{
    char *visible = text_visible(text);
    char first = visible[strspn(visible, " ")];
    bool quoted = strpbrk(visible, ",;\"") != NULL;
    if (quoted)
        fputc('"', out);
    if (first != '\0' && strchr("=+-@", first) != NULL)
        fputc('\'', out); /* or a spreadsheet would run it as a formula */
    for (const char *at = visible; *at != '\0'; at++)
        fprintf(out, "%s%c", *at == '"' ? "\"" : "", *at);
    if (quoted)
        fputc('"', out);
    free(visible);
}

void append_shell_word(char **command, const char *before, const char *text)
{
    char *visible = text_visible(text);
    bool printable = strcmp(visible, text) == 0;
    free(visible);
    bool plain = *text != '\0';
    for (const char *at = text; *at != '\0'; at++)
        plain = plain && (isalnum((unsigned char)*at) || strchr("_-+./:=,", *at) != NULL);

    string_append(command, "%s%s", before, plain ? "" : printable ? "'" : "$'");
    for (; *text != '\0'; text++) {
        if (!printable && (!isprint((unsigned char)*text) || *text == '\'' || *text == '\\'))
            string_append(command, "\\x%02x", (unsigned char)*text);
        else
            string_append(command, *text == '\'' ? "'\\''" : "%c", *text);
    }
    string_append(command, "%s", plain ? "" : "'");
}

bool is_among(const char *word, const char *words)
{
    char *padded = new_string(" %s ", word);
    bool found = strstr(words, padded) != NULL;
    free(padded);
    return found;
}

/* Returns what follows the digits, or NULL if there are none or they overflow. */
static const char *take_digits(const char *text, uint64_t *value)
{
    const char *at = text;
    for (*value = 0; *at >= '0' && *at <= '9'; at++)
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, *at - '0', value))
            return NULL;
    return at == text ? NULL : at;
}

bool parse_whole(const char *text, uint64_t *value)
{
    const char *rest = take_digits(text, value);
    return rest != NULL && *rest == '\0';
}

bool parse_real(const char *text, double *value)
{
    char *rest;
    errno = 0;
    *value = strtod(text, &rest);
    return rest != text && *rest == '\0' && errno == 0 && isfinite(*value) && *value >= 0;
}

bool parse_bytes(const char *text, size_t *value)
{
    static const char units[] = "KMGT";
    uint64_t number;
    const char *rest = take_digits(text, &number);
    if (rest == NULL)
        return false;
    rest += strspn(rest, " ");
    const char *unit = *rest != '\0' ? strchr(units, toupper((unsigned char)*rest)) : NULL;
    uint64_t scale = unit != NULL ? (uint64_t)1024 << (10 * (unit - units)) : 1;
    if (unit != NULL)
        rest += strcasecmp(rest + 1, "iB") == 0 ? 2 : 1;
    if ((*rest != '\0' && strcasecmp(rest, "B") != 0) ||
        __builtin_mul_overflow(number, scale, &number))
        return false;
    *value = number < SIZE_MAX ? (size_t)number : SIZE_MAX;
    return true;
}
