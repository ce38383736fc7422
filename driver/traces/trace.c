/*
 * The syntax of a trace file: an optional title, an optional header of numbers, then requests.
 */
#include "trace.h"

#include <ctype.h>

#include "driver/base/text.h"

/* One more word than any line may have. */
enum { WORDS_MAX = 5, HEADER_MAX = 4, SNIFF_LINES = 1000 };

typedef struct {
    char *at[WORDS_MAX];
    size_t count;
} Words;

typedef struct {
    LineReader *lines;
    TraceNotes *notes;
    Trace *trace;
    size_t request_capacity, detail_capacity, mark_capacity;
    uint64_t header[HEADER_MAX];
    uint32_t header_lines[HEADER_MAX];
    size_t header_count;
    size_t writes; /* `w` lines */
    bool has_last_size;
    uint64_t last_size;
    uint32_t last_line; /* that had a request */
} Parser;

/* Both are about the line just read. */
#define refuse(parser, ...)                                                                        \
    trace_note(&(parser)->notes->error, (parser)->lines->number, __VA_ARGS__)
#define doubt(parser, kind, ...)                                                                   \
    trace_note(&(parser)->notes->doubts[kind], (parser)->lines->number, __VA_ARGS__)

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
    const char *form = letter == REQUEST_FREE      ? "ID"
                       : letter == REQUEST_CALLOC  ? "ID COUNT SIZE"
                       : letter == REQUEST_ALIGNED ? "ID ALIGNMENT SIZE"
                                                   : "ID SIZE";
    size_t wanted = letter == REQUEST_FREE                                  ? 2
                    : letter == REQUEST_CALLOC || letter == REQUEST_ALIGNED ? 4
                                                                            : 3;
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
        doubt(parser, DOUBT_NO_SIZE,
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

static bool add_request(Parser *parser, Request request, RequestDetail detail)
{
    Trace *trace = parser->trace;
    size_t op = trace->count;
    uint32_t line = parser->lines->number;
    if (op == TRACE_MAX_REQUESTS)
        return refuse(parser, "more than %d requests, the limit for one trace", TRACE_MAX_REQUESTS);
    if (!array_reserve(&trace->requests, &parser->request_capacity, op, sizeof request) ||
        !array_reserve(&trace->details, &parser->detail_capacity, op, sizeof detail) ||
        !array_reserve(&trace->marks, &parser->mark_capacity, trace->mark_count, sizeof(LineMark)))
        return trace_note_no_memory(parser->notes);

    if (op == 0 || line != parser->last_line + 1)
        trace->marks[trace->mark_count++] = (LineMark){(uint32_t)op, line};
    parser->last_line = line;
    if (request.kind == REQUEST_REALLOC && trace->first_realloc_line == 0)
        trace->first_realloc_line = line;
    if (request.kind == REQUEST_ALIGNED && trace->first_aligned_line == 0)
        trace->first_aligned_line = line;
    trace->requests[op] = request;
    trace->details[trace->count++] = detail;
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

    uint64_t size = 0;
    bool no_id = letter == REQUEST_FREE && strcmp(words->at[1], "-1") == 0;
    RequestDetail detail = {.extra = no_id};
    if (!no_id && !read_number(parser, words->at[1], "id", &detail.id))
        return false;
    if (letter != REQUEST_FREE && !read_size(parser, letter, words, &size, &detail.extra))
        return false;
    parser->writes += letter == 'w';
    return letter == 'w' || add_request(parser, (Request){size, .kind = (uint8_t)letter}, detail);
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
    bool in_requests = parser->trace->count + parser->writes > 0;
    const char *refusal = in_requests ? NULL : refusal_of_log(parser->lines->text);
    if (refusal != NULL)
        return refuse(parser, "%s", refusal);
    Words words = split_words(parser->lines->text);
    if (words.count == 0)
        return true;
    if (in_requests)
        return read_request(parser, &words);
    if (numbers_from(&words, 0))
        return read_header_numbers(parser, &words);
    if (parser->header_count > 0 || resembles_request(&words))
        return read_request(parser, &words);

    if (parser->notes->doubts[DOUBT_TITLE].count == TRACE_MAX_TITLE_LINES)
        return refuse(parser,
                      "still no header or request: this is not a trace (comments start with #)");
    doubt(parser, DOUBT_TITLE, "the line that starts `%.40s` is taken as a title and skipped",
          words.at[0]);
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
    if (lines->error != NULL)
        return refuse(parser, "%s", lines->error);
    return parser->trace->count > 0 || refuse(parser, "the trace has no requests");
}

/* The header gives the weight. Its counts are only compared with what the file really holds. */
static void apply_header(const Parser *parser)
{
    Trace *trace = parser->trace;
    TraceNote *doubts = parser->notes->doubts;
    bool weighted = parser->header_count == HEADER_MAX && parser->header[0] <= WEIGHT_SPEED;
    trace->weight = weighted ? (int)parser->header[0] : WEIGHT_BOTH;
    if (parser->header_count % 2 != 0)
        trace_note(&doubts[DOUBT_HEADER_SHAPE], parser->header_lines[0],
                   "a header has 2 or 4 numbers; this one has %zu and is ignored",
                   parser->header_count);
    if (parser->header_count % 2 != 0 || parser->header_count == 0)
        return;

    size_t at = parser->header_count == HEADER_MAX ? 1 : 0;
    uint64_t ids = parser->header[at];
    if (ids != trace->highest_id + 1 && ids != trace->block_count)
        trace_note(&doubts[DOUBT_ID_COUNT], parser->header_lines[at],
                   "the header says %" PRIu64 " ids, but the highest is %" PRIu64, ids,
                   trace->highest_id);
    uint64_t requests = parser->header[at + 1];
    if (requests != trace->count && requests != trace->count + parser->writes)
        trace_note(&doubts[DOUBT_REQUEST_COUNT], parser->header_lines[at + 1],
                   "the header says %" PRIu64 " requests, but there are %zu; all are replayed",
                   requests, trace->count);
}

/* Makes the earliest doubt the error, if there is one. */
static bool free_of_doubt(TraceNotes *notes)
{
    const TraceNote *first = NULL;
    for (const TraceNote *note = notes->doubts; note < notes->doubts + DOUBT_KINDS; note++)
        if (note->count > 0 && (first == NULL || note->line < first->line))
            first = note;
    /* What follows a semicolon is how the doubt would have been settled. */
    return first == NULL || trace_note(&notes->error, first->line, "%.*s (an error under --strict)",
                                       (int)strcspn(first->text, ";"), first->text);
}

bool trace_read(FILE *file, size_t alignment, bool strict, Trace *trace, TraceNotes *notes)
{
    *notes = (TraceNotes){0};
    *trace = (Trace){.alignment = alignment};
    Parser parser = {.lines = lines_open(file), .notes = notes, .trace = trace};
    bool read = read_lines(&parser) && trace_follow(trace, notes);
    if (read)
        apply_header(&parser);
    read = read && (!strict || free_of_doubt(notes));
    lines_close(parser.lines);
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
