#include "course.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/lines.h"
#include "driver/base/support.h"
#include "driver/base/text.h"
#include "driver/base/warning.h"

#define SETTINGS_FORMAT "1"

typedef enum {
    AS_FORMAT,
    AS_TITLE,
    AS_TEXT,
    AS_ALIGNMENT,
    AS_SIZE,
    AS_LIMIT,
    AS_NUMBER,
    AS_SHARE,
    AS_MEASURE,
    AS_SCALE,
    AS_YES_NO,
    AS_DEMAND,
    AS_TRACES
} Type;

static const char *const wanted[] = {
    [AS_FORMAT] = "1, the only format that this version knows",
    [AS_TITLE] = "a short line of text",
    [AS_TEXT] = "a short line of text, in UTF-8 or UTF-16",
    [AS_ALIGNMENT] = "16 or 8",
    [AS_SIZE] = "a size such as 65536, 20M or 1G",
    [AS_LIMIT] = "a number of bytes, or none",
    [AS_NUMBER] = "a number such as 60 or 0.5",
    [AS_SHARE] = "a share such as 0.55 or 55%",
    [AS_MEASURE] = "one of the names that `mdriver --show-measures` lists",
    [AS_SCALE] = "linear or log",
    [AS_YES_NO] = "yes or no",
    [AS_DEMAND] = "warn or required",
};

typedef struct {
    const char *name;
    Type type;
    size_t offset; /* in a Course */
} Setting;

static const Setting settings[] = {
    {"format", AS_FORMAT, 0},
    {"title", AS_TITLE, offsetof(Course, title)},
    {"alignment", AS_ALIGNMENT, offsetof(Course, alignment)},
    {"heap_limit", AS_SIZE, offsetof(Course, heap_limit)},
    {"time_limit", AS_NUMBER, offsetof(Course, time_limit)},
    {"traces", AS_TRACES, offsetof(Course, traces)},
    {"hidden_traces", AS_TRACES, offsetof(Course, hidden_traces)},
    {"utilization_weight", AS_NUMBER, offsetof(Course, utilization.weight)},
    {"utilization_zero", AS_SHARE, offsetof(Course, utilization.zero)},
    {"utilization_full", AS_SHARE, offsetof(Course, utilization.full)},
    {"speed_measure", AS_MEASURE, offsetof(Course, speed_measure)},
    {"speed_scale", AS_SCALE, offsetof(Course, speed.scale)},
    {"speed_weight", AS_NUMBER, offsetof(Course, speed.weight)},
    {"speed_zero", AS_NUMBER, offsetof(Course, speed.zero)},
    {"speed_full", AS_NUMBER, offsetof(Course, speed.full)},
    {"correctness_weight", AS_NUMBER, offsetof(Course, correctness_weight)},
    {"checker_weight", AS_NUMBER, offsetof(Course, checker_weight)},
    {"edge_cases", AS_DEMAND, offsetof(Course, requires_edge_cases)},
    {"allow_mem_map", AS_YES_NO, offsetof(Course, allow_mem_map)},
    {"max_static_bytes", AS_LIMIT, offsetof(Course, max_static_bytes)},
    {"score_on_variants", AS_YES_NO, offsetof(Course, score_on_variants)},
    {"explain_feedback", AS_YES_NO, offsetof(Course, explain_feedback)},
    {"show_edit", AS_YES_NO, offsetof(Course, show_edit)},
    {"autolab_problem", AS_TEXT, offsetof(Course, autolab_problem)},
};

enum { SETTING_COUNT = sizeof settings / sizeof *settings };

Course course_defaults(void)
{
    return (Course){
        .title = "Malloc lab",
        .autolab_problem = AUTOLAB_PROBLEM,
        .alignment = allocator.alignment,
        .heap_limit = allocator.heap_limit != 0 ? allocator.heap_limit : HEAP_LIMIT_DEFAULT,
        .utilization = {SCORE_UTILIZATION_WEIGHT, 0, 1, SCALE_LINEAR},
        .speed = {SCORE_SPEED_WEIGHT, 0, speed_measures->full, SCALE_LINEAR},
        .speed_measure = speed_measures,
        .allow_mem_map = true,
        .max_static_bytes = NO_STATIC_LIMIT,
        .explain_feedback = true,
        .show_edit = true,
    };
}

/* ---- Values ---- */

static bool parse_share(const char *text, double *share)
{
    size_t length = strlen(text);
    bool percent = length > 0 && text[length - 1] == '%';
    char *number = new_string("%.*s", (int)(percent ? strcspn(text, " %") : length), text);
    bool parsed = parse_real(number, share) &&
                  (!percent || strlen(number) + strspn(text + strlen(number), " ") == length - 1);
    free(number);
    *share /= percent ? 100 : 1;
    return parsed && *share <= 1;
}

static bool parse_yes_no(const char *text, bool *value)
{
    *value = strcasecmp(text, "yes") == 0 || strcasecmp(text, "true") == 0;
    return *value || strcasecmp(text, "no") == 0 || strcasecmp(text, "false") == 0;
}

static bool parse_demand(const char *text, bool *required)
{
    *required = strcasecmp(text, "required") == 0;
    return *required || strcasecmp(text, "warn") == 0;
}

static bool parse_scale(const char *text, Scale *scale)
{
    bool logarithmic = strcasecmp(text, "log") == 0 || strcasecmp(text, "logarithmic") == 0;
    *scale = logarithmic ? SCALE_LOG : SCALE_LINEAR;
    return logarithmic || strcasecmp(text, "linear") == 0;
}

static bool parse_value(Type type, const char *text, void *field)
{
    size_t *size = field;
    switch (type) {
    case AS_FORMAT: return strcmp(text, SETTINGS_FORMAT) == 0;
    case AS_TITLE:
    case AS_TEXT:
        return snprintf(field, COURSE_TEXT_MAX, "%s", text) < COURSE_TEXT_MAX &&
               strstr(text, REPLACEMENT_CHARACTER) == NULL;
    case AS_ALIGNMENT: return parse_bytes(text, size) && (*size == 8 || *size == 16);
    case AS_SIZE: return parse_bytes(text, size) && *size > 0;
    case AS_LIMIT:
        *size = NO_STATIC_LIMIT;
        return strcasecmp(text, "none") == 0 || parse_bytes(text, size);
    case AS_NUMBER: return parse_real(text, field);
    case AS_SHARE: return parse_share(text, field);
    case AS_MEASURE: return (*(const SpeedMeasure **)field = measure_named(text)) != NULL;
    case AS_SCALE: return parse_scale(text, field);
    case AS_DEMAND: return parse_demand(text, field);
    default: return parse_yes_no(text, field);
    }
}

/* ---- Lines. Each function that returns text returns NULL, or a complaint to be freed. ---- */

static char *trimmed(char *text)
{
    text += strspn(text, " ");
    for (size_t length = strlen(text); length > 0 && text[length - 1] == ' '; length--)
        text[length - 1] = '\0';
    return text;
}

/* A comment starts at a # after a space. In quotes, a value may hold one. */
static char *bare_value(char *text)
{
    text = trimmed(text);
    char *close = *text == '"' || *text == '\'' ? strchr(text + 1, *text) : NULL;
    int after = close != NULL ? close[1 + strspn(close + 1, " ")] : 'x';
    if (after == '\0' || after == '#') {
        *close = '\0';
        return text + 1;
    }
    char *comment = *text == '#' ? text : strstr(text, " #");
    if (comment != NULL)
        *comment = '\0';
    return trimmed(text);
}

static char *add_traces(const char *settings_path, const char *value, Strings *traces)
{
    const char *slash = strrchr(settings_path, '/');
    int folder_length = slash != NULL && value[0] != '/' ? (int)(slash + 1 - settings_path) : 0;
    char *path = new_string("%.*s%s", folder_length, settings_path, value);
    const char *why = access(path, R_OK) != 0 ? strerror(errno) : suite_add(traces, path);
    if (why != NULL && strstr(value, REPLACEMENT_CHARACTER) != NULL)
        why = "this name is in an old code page; save the settings as UTF-8";
    char *complaint = why != NULL ? new_string("%s: %s", path, why) : NULL;
    free(path);
    return complaint;
}

static char *unknown_setting(const char *name)
{
    char *complaint = new_string("unknown setting `%.60s`; valid:", name);
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        char *longer = new_string("%s %s", complaint, settings[i].name);
        free(complaint);
        complaint = longer;
    }
    return complaint;
}

/* A file does not say which code page it is in, and a title is not worth refusing it for. */
static void mend_title(const char *path, uint32_t line, char *title)
{
    if (strstr(title, REPLACEMENT_CHARACTER) == NULL)
        return;
    /* Bytes that happen to form a character of UTF-8 are no more to be trusted than the rest. */
    char *end = title;
    for (const char *at = title; *at != '\0'; at++) {
        if ((*at & 0x80) == 0)
            *end++ = *at;
        else if ((*at & 0xC0) == 0xC0)
            *end++ = '?';
    }
    *end = '\0';
    char *text = new_string(
        "the title is in an old code page, and was read as `%s`; save the file as UTF-8", title);
    warn_at(path, line, text);
    free(text);
}

static char *read_line(const char *path, LineReader *lines, bool seen[SETTING_COUNT],
                       Course *course)
{
    char *line = trimmed(lines->text);
    if (*line == '\0' || *line == '#')
        return NULL;
    char *equals = strchr(line, '=');
    if (equals == NULL)
        return new_string("`%.60s` is not of the form name = value", line);
    *equals = '\0';
    const char *name = trimmed(line);
    char *value = bare_value(equals + 1);

    for (size_t i = 0; i < SETTING_COUNT; i++) {
        const Setting *setting = &settings[i];
        if (strcasecmp(name, setting->name) != 0)
            continue;
        if (*value == '\0')
            return new_string("%s has no value", name);
        if (setting->type == AS_TRACES)
            return add_traces(path, value, (Strings *)((char *)course + setting->offset));
        if (seen[i])
            return new_string("%s is set twice", name);
        seen[i] = true;
        if (setting->type == AS_TITLE)
            mend_title(path, lines->number, value);
        if (!parse_value(setting->type, value, (char *)course + setting->offset))
            return new_string("%s must be %s, not `%.60s`", name, wanted[setting->type], value);
        return NULL;
    }
    return unknown_setting(name);
}

static bool was_set(const bool seen[SETTING_COUNT], size_t offset)
{
    for (size_t i = 0; i < SETTING_COUNT; i++)
        if (settings[i].offset == offset)
            return seen[i];
    return false;
}

static const char *contradiction(const Course *course, const bool seen[SETTING_COUNT])
{
    bool falls = lower_is_better(course->speed_measure);
    if (course->utilization.full <= course->utilization.zero)
        return "utilization_full must be above utilization_zero";
    if (course->speed_measure->full == 0 && !was_set(seen, offsetof(Course, speed.full)))
        return "this speed_measure needs a speed_full in its own unit";
    if (falls && course->speed.full >= course->speed.zero)
        return "with instructions, fewer is better: speed_full must be below speed_zero";
    if (!falls && course->speed.full <= course->speed.zero)
        return "speed_full must be above speed_zero";
    if (course->speed.scale == SCALE_LOG && (course->speed.zero == 0 || course->speed.full == 0))
        return "with speed_scale = log, speed_zero and speed_full must both be above 0";
    double others = course->correctness_weight + course->checker_weight;
    return course->utilization.weight + course->speed.weight + others == 0 ? "both weights are 0"
                                                                           : NULL;
}

char *course_read(const char *path, Course *course)
{
    FILE *file = fopen(path, "rb");
    if (file == NULL)
        return new_string("%s: %s", path, strerror(errno));
    LineReader *lines = lines_open(file);
    bool seen[SETTING_COUNT] = {0};
    char *cause = NULL;
    course->from_file = true;

    for (LineStatus status; cause == NULL && (status = lines_next(lines)) != LINE_END_OF_FILE;) {
        if (status == LINE_READ)
            cause = read_line(path, lines, seen, course);
        else
            cause = new_string("%s",
                               status == LINE_TOO_LONG ? "the line is too long" : strerror(errno));
    }
    /* Thresholds with no measure named have always been in vs_libc. */
    if (!was_set(seen, offsetof(Course, speed_measure)) &&
        (was_set(seen, offsetof(Course, speed.zero)) ||
         was_set(seen, offsetof(Course, speed.full))))
        course->speed_measure = measure_named("vs_libc");

    char *complaint = NULL;
    if (cause != NULL && lines->number == 0)
        complaint = new_string("%s: %s", path, cause);
    else if (cause != NULL)
        complaint = new_string("%s:%u: %s", path, (unsigned)lines->number, cause);
    else if (lines->number == 0 && strcmp(path, "/dev/null") != 0)
        complaint = new_string("%s: the file is empty; for the defaults, name /dev/null", path);
    else if (contradiction(course, seen) != NULL)
        complaint = new_string("%s: %s", path, contradiction(course, seen));
    free(cause);
    free(lines);
    fclose(file);
    return complaint;
}

/* ---- --show-settings ---- */

static void print_value(FILE *out, Type type, const void *field)
{
    switch (type) {
    case AS_FORMAT: fputs(SETTINGS_FORMAT, out); break;
    case AS_TITLE:
    case AS_TEXT: put_json_string(out, field); break;
    case AS_NUMBER:
    case AS_SHARE: fprintf(out, "%.15g", *(const double *)field); break;
    case AS_MEASURE: put_json_string(out, (*(const SpeedMeasure *const *)field)->name); break;
    case AS_SCALE:
        put_json_string(out, *(const Scale *)field == SCALE_LOG ? "log" : "linear");
        break;
    case AS_YES_NO: fputs(*(const bool *)field ? "true" : "false", out); break;
    case AS_DEMAND: put_json_string(out, *(const bool *)field ? "required" : "warn"); break;
    case AS_TRACES: put_json_strings(out, field); break;
    default:
        if (*(const size_t *)field == NO_STATIC_LIMIT)
            fputs("null", out);
        else
            fprintf(out, "%zu", *(const size_t *)field);
    }
}

void course_print_json(FILE *out, const Course *course, const Strings *traces)
{
    Course shown = *course;
    shown.traces = *traces;
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        fprintf(out, "%s\"%s\": ", i == 0 ? "{" : ",\n ", settings[i].name);
        print_value(out, settings[i].type, (const char *)&shown + settings[i].offset);
    }
    fputs("}\n", out);
}
