/*
 * The syntax of a trace file: an optional title, an optional header of numbers, then requests.
 */
#include "trace.h"

#include <ctype.h>

#include "driver/base/lines.h"
#include "driver/base/text.h"
#include "trace_builder.h"

/* One more word than any line may have. */
enum { WORDS_MAX = 5, HEADER_MAX = 4, SNIFF_LINES = 1000 };

/* Requests wait in a ring for this many lines, while the builder fetches what they will need. */
enum { WAITING = 16 };

typedef struct {
    char *at[WORDS_MAX];
    size_t count;
} Words;

typedef struct {
    LineReader *lines;
    TraceNotes *notes;
    TraceBuilder builder;
    uint64_t header[HEADER_MAX];
    uint32_t header_lines[HEADER_MAX];
    size_t header_count;
    size_t writes; /* `w` lines */
    bool in_requests;
    bool has_last_size;
    uint64_t last_size;
    ReadRequest waiting[WAITING];
    size_t requests_read;
} Parser;

__attribute__((format(printf, 2, 3))) static bool refuse(Parser *parser, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    parser->notes->error.line = parser->lines->number;
    vsnprintf(parser->notes->error.text, sizeof parser->notes->error.text, format, arguments);
    va_end(arguments);
    return false;
}

__attribute__((format(printf, 4, 5))) static void doubt(Parser *parser, Doubt kind, uint32_t line,
                                                        const char *format, ...)
{
    TraceNote *note = &parser->notes->doubts[kind];
    if (parser->notes->doubt_counts[kind]++ > 0)
        return;
    va_list arguments;
    va_start(arguments, format);
    note->line = line;
    vsnprintf(note->text, sizeof note->text, format, arguments);
    va_end(arguments);
}

/* Cuts the line into words, in place, up to its comment. */
static Words split_words(char *at)
{
    Words words = {0};
    while (words.count < WORDS_MAX) {
        while (*at == ' ')
            at++;
        if (*at == '\0' || *at == '#')
            break;
        words.at[words.count++] = at;
        while (*at != '\0' && *at != ' ' && *at != '#')
            at++;
        bool more = *at == ' ';
        *at = '\0';
        at += more;
    }
    return words;
}

static bool all_of(const char *word, const char *characters)
{
    return *word != '\0' && word[strspn(word, characters)] == '\0';
}

static bool read_number(Parser *parser, const char *word, const char *what, uint64_t *value)
{
    const char *digits = word + (word[0] == '+');
    if (parse_whole(digits, value))
        return true;
    const char *cause = all_of(digits, "0123456789") ? "does not fit in 64 bits"
                        : word[0] == '-' && all_of(word + 1, "0123456789")
                            ? "is negative"
                            : "is not a whole number in decimal digits";
    return refuse(parser, "the %s `%.40s` %s", what, word, cause);
}

/* The request's letter, or 0 if the word is not one. */
static char request_letter(const char *word)
{
    int letter = tolower((unsigned char)word[0]);
    return (char)(word[1] == '\0' && strchr("arfcmw", letter) != NULL ? letter : 0);
}

static bool check_word_count(Parser *parser, char letter, size_t count)
{
    const char *form = "ID SIZE";
    size_t wanted = 3;
    if (letter == REQUEST_FREE) {
        form = "ID";
        wanted = 2;
    } else if (letter == REQUEST_CALLOC || letter == REQUEST_ALIGNED) {
        form = letter == REQUEST_CALLOC ? "ID COUNT SIZE" : "ID ALIGNMENT SIZE";
        wanted = 4;
    }
    if (count == wanted || (count == 2 && (letter == REQUEST_MALLOC || letter == REQUEST_REALLOC)))
        return true;
    return refuse(parser, "too %s fields: the form is `%c %s`", count < wanted ? "few" : "many",
                  letter, form);
}

/* Reads what follows the id. */
static bool read_size(Parser *parser, char letter, const Words *words, uint64_t *size,
                      uint64_t *extra)
{
    if (words->count == 2) {
        if (!parser->has_last_size)
            return refuse(parser, "the size is missing, and no earlier request has one to repeat");
        *size = parser->last_size;
        doubt(parser, DOUBT_NO_SIZE, parser->lines->number,
              "the size is missing; the last one given, %" PRIu64 ", is repeated", *size);
        return true;
    }
    if (words->count == 4 &&
        !read_number(parser, words->at[2], letter == REQUEST_CALLOC ? "count" : "alignment", extra))
        return false;
    if (!read_number(parser, words->at[words->count - 1], "size", size))
        return false;
    if (letter == REQUEST_CALLOC && __builtin_mul_overflow(*size, *extra, size))
        return refuse(parser, "the count times the size does not fit in 64 bits");
    if (letter == REQUEST_ALIGNED && (*extra == 0 || (*extra & (*extra - 1)) != 0))
        return refuse(parser, "the alignment %" PRIu64 " is not a power of two", *extra);
    if (letter != 'w') {
        parser->last_size = *size;
        parser->has_last_size = true;
    }
    return true;
}

static bool add_oldest_request(Parser *parser)
{
    const ReadRequest *read = &parser->waiting[parser->builder.trace.count % WAITING];
    AddResult result = builder_add(&parser->builder, read);
    if (result == ADDED_NOT_LIVE)
        doubt(parser, DOUBT_NOT_LIVE, read->line,
              "id %" PRIu64 " is freed but is not live; replayed as free(NULL)", read->detail.id);
    else if (result == ADDED_STILL_LIVE)
        doubt(parser, DOUBT_STILL_LIVE, read->line,
              "id %" PRIu64 " is allocated but is still live; its first block stays allocated",
              read->detail.id);
    if (result != REFUSED_NO_MEMORY && result != REFUSED_OVERFLOW)
        return true;
    refuse(parser, result == REFUSED_OVERFLOW ? "the live sizes add up to more than 64 bits"
                                              : "the driver has no memory for a trace this long");
    parser->notes->error.line = read->line;
    parser->requests_read = parser->builder.trace.count;
    return false;
}

static bool add_request(Parser *parser, ReadRequest read)
{
    size_t op = parser->requests_read;
    if (op == TRACE_MAX_REQUESTS)
        return refuse(parser, "more than %d requests, the limit for one trace", TRACE_MAX_REQUESTS);
    if (op >= WAITING && !add_oldest_request(parser))
        return false;
    builder_prefetch(&parser->builder, read.detail.id,
                     parser->waiting[(op + WAITING / 2) % WAITING].detail.id);
    parser->waiting[parser->requests_read++ % WAITING] = read;
    return true;
}

/* Also after an error, since one among these is the earlier. */
static bool add_waiting_requests(Parser *parser)
{
    while (parser->builder.trace.count < parser->requests_read)
        if (!add_oldest_request(parser))
            return false;
    return true;
}

static bool read_request(Parser *parser, const Words *words)
{
    char letter = request_letter(words->at[0]);
    if (letter == '\0')
        return refuse(parser,
                      "unknown request `%.40s`: a request starts with a, r, f, c, m or w, and a "
                      "comment with #",
                      words->at[0]);
    if (!check_word_count(parser, letter, words->count))
        return false;

    parser->in_requests = true;
    uint64_t size = 0;
    bool no_id = letter == REQUEST_FREE && strcmp(words->at[1], "-1") == 0;
    RequestDetail detail = {.extra = no_id};
    if (!no_id && !read_number(parser, words->at[1], "id", &detail.id))
        return false;
    if (letter != REQUEST_FREE && !read_size(parser, letter, words, &size, &detail.extra))
        return false;
    if (letter == 'w') {
        parser->writes++;
        return true;
    }
    return add_request(parser,
                       (ReadRequest){(RequestKind)letter, size, detail, parser->lines->number});
}

/* True of mistyped numbers too, so that they are refused and not skipped as a title. */
static bool numbers_from(const Words *words, size_t first)
{
    for (size_t i = first; i < words->count; i++)
        if (!all_of(words->at[i], "0123456789+-.,xXeE") ||
            strpbrk(words->at[i], "0123456789") == NULL)
            return false;
    return true;
}

/* The same for mistyped requests: `x 0 8`, `alloc 0 8`, `a0 8`, `a 0 8k`, `a,0,8`. */
static bool resembles_request(const Words *words)
{
    const char *first = words->at[0];
    if (words->count == WORDS_MAX)
        return numbers_from(words, 1);
    if (words->count >= 3 && numbers_from(words, 1))
        return true;
    if (isalpha((unsigned char)first[0]) && first[1] != '\0')
        return all_of(first + 1, "0123456789,;") && numbers_from(words, 1);
    for (size_t i = 1; i < words->count && request_letter(first) != '\0'; i++)
        if (strchr("0123456789+-", words->at[i][0]) != NULL)
            return true;
    return false;
}

static bool read_header_numbers(Parser *parser, const Words *words)
{
    for (size_t i = 0; i < words->count; i++, parser->header_count++) {
        if (parser->header_count == HEADER_MAX)
            return refuse(parser,
                          "a header has at most %d numbers, and a request starts with a letter",
                          HEADER_MAX);
        parser->header_lines[parser->header_count] = parser->lines->number;
        if (!read_number(parser, words->at[i], "header number",
                         &parser->header[parser->header_count]))
            return false;
    }
    return true;
}

/* People take other tools' logs for traces. For a line of one: how to convert it. Else NULL. */
static const char *refusal_of_log(const char *line)
{
#define CONVERT ", not a trace; convert it with `mlab record --from LOG -o FILE.rep`"
    if (starts_with(line, "= Start") || starts_with(line, "+ 0x") ||
        (starts_with(line, "@ ") && strstr(line, " + 0x") != NULL))
        return "this is a log of glibc's mtrace" CONVERT;
    /* Valgrind's start with `--1234--`, `==1234==` or `--00:00:00:00.123 1234--`. */
    if ((!starts_with(line, "--") && !starts_with(line, "==")) || !isdigit((unsigned char)line[2]))
        return NULL;
    const char *end = line + 2 + strspn(line + 2, "0123456789:. ");
    return strncmp(end, line, 2) == 0 ? "this is a log of `valgrind --trace-malloc=yes`" CONVERT
                                      : NULL;
}

static bool read_line(Parser *parser)
{
    const char *refusal = parser->in_requests ? NULL : refusal_of_log(parser->lines->text);
    if (refusal != NULL)
        return refuse(parser, "%s", refusal);
    Words words = split_words(parser->lines->text);
    if (words.count == 0)
        return true;
    if (parser->in_requests)
        return read_request(parser, &words);
    if (numbers_from(&words, 0))
        return read_header_numbers(parser, &words);
    if (parser->header_count > 0 || resembles_request(&words))
        return read_request(parser, &words);

    if (parser->notes->doubt_counts[DOUBT_TITLE] == TRACE_MAX_TITLE_LINES)
        return refuse(parser,
                      "still no header or request: this is not a trace (comments start with #)");
    doubt(parser, DOUBT_TITLE, parser->lines->number,
          "the line that starts `%.40s` is taken as a title and skipped", words.at[0]);
    return true;
}

static bool read_lines(Parser *parser)
{
    LineReader *lines = parser->lines;
    while (lines_next(lines)) {
        if (lines->number > TRACE_MAX_LINES)
            return refuse(parser, "more than %d lines, the limit for one trace", TRACE_MAX_LINES);
        if (!read_line(parser))
            return false;
    }
    return lines->error == NULL || refuse(parser, "%s", lines->error);
}

/* The header gives the weight. Its counts are only compared with what the file really holds. */
static void apply_header(Parser *parser)
{
    const TraceBuilder *builder = &parser->builder;
    bool weighted = parser->header_count == HEADER_MAX && parser->header[0] <= WEIGHT_SPEED;
    parser->builder.trace.weight = weighted ? (int)parser->header[0] : WEIGHT_BOTH;
    if (parser->header_count % 2 != 0)
        doubt(parser, DOUBT_HEADER_SHAPE, parser->header_lines[0],
              "a header has 2 or 4 numbers; this one has %zu and is ignored", parser->header_count);
    if (parser->header_count % 2 != 0 || parser->header_count == 0)
        return;

    size_t at = parser->header_count == HEADER_MAX ? 1 : 0;
    uint64_t ids = parser->header[at];
    if (ids != builder->highest_id + 1 && ids != builder->blocks_started)
        doubt(parser, DOUBT_ID_COUNT, parser->header_lines[at],
              "the header says %" PRIu64 " ids, but the highest is %" PRIu64, ids,
              builder->highest_id);
    uint64_t requests = parser->header[at + 1];
    size_t count = builder->trace.count;
    if (requests != count && requests != count + parser->writes)
        doubt(parser, DOUBT_REQUEST_COUNT, parser->header_lines[at + 1],
              "the header says %" PRIu64 " requests, but there are %zu; all are replayed", requests,
              count);
}

/* Makes the earliest doubt the error, if there is one. */
static bool free_of_doubt(TraceNotes *notes)
{
    const TraceNote *first = NULL;
    for (Doubt kind = 0; kind < DOUBT_KINDS; kind++)
        if (notes->doubt_counts[kind] > 0 &&
            (first == NULL || notes->doubts[kind].line < first->line))
            first = &notes->doubts[kind];
    if (first == NULL)
        return true;
    /* What follows a semicolon is how the doubt would have been settled. */
    notes->error.line = first->line;
    int length = (int)strcspn(first->text, ";");
    snprintf(notes->error.text, sizeof notes->error.text, "%.*s (an error under --strict)",
             length < 200 ? length : 200, first->text);
    return false;
}

bool trace_read(FILE *file, size_t alignment, bool strict, Trace *trace, TraceNotes *notes)
{
    *notes = (TraceNotes){0};
    Parser parser = {.lines = lines_open(file), .notes = notes, .builder.alignment = alignment};
    bool read = read_lines(&parser);
    read = add_waiting_requests(&parser) && read;
    if (read && parser.builder.trace.count == 0)
        read = refuse(&parser, "the trace has no requests");
    if (read)
        apply_header(&parser);
    read = read && (!strict || free_of_doubt(notes));

    lines_close(parser.lines);
    *trace = builder_finish(&parser.builder);
    if (!read)
        trace_free(trace);
    return read;
}

void trace_free(Trace *trace)
{
    free(trace->requests);
    free(trace->details);
    free(trace->marks);
    free(trace->leftovers);
    *trace = (Trace){0};
}

bool looks_like_trace(FILE *file)
{
    LineReader *lines = lines_open(file);
    size_t prose = 0;
    size_t numbers = 0;
    bool found = false;
    while (!found && prose <= 1 && lines->number < SNIFF_LINES && lines_next(lines)) {
        Words words = split_words(lines->text);
        if (words.count == 0)
            continue;
        if (numbers_from(&words, 0))
            numbers++;
        else if (resembles_request(&words) && (numbers > 0 || request_letter(words.at[0]) != '\0'))
            found = true;
        else
            prose++;
    }
    lines_close(lines);
    return found;
}
