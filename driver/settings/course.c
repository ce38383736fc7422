#include "course.h"

#include "driver/adapter/allocator.h"

#define AT(field) .offset = offsetof(Course, field)

static const Value settings[] = {
    {"format", AS_CHOICE, AT(format), {"1"}},
    {"title", AS_TEXT, AT(title)},
    {"alignment", AS_CHOICE, AT(alignment), {"16", "8"}},
    {"bits", AS_CHOICE, AT(bits), {"none", "32", "64"}},
    {"cc", AS_CHOICE, AT(cc), {"none", "gcc", "clang"}},
    {"ndebug", AS_CHOICE, AT(ndebug), {"0", "1"}},
    {"heap_limit", AS_SIZE, AT(heap_limit)},
    {"time_limit", AS_NUMBER, AT(time_limit)},
    {"traces", AS_TRACES, AT(traces)},
    {"more_traces", AS_TRACES, AT(more_traces)},
    {"hidden_traces", AS_TRACES, AT(hidden_traces)},
    {"trace_weights", AS_CHOICE, AT(trace_weights), {"header", "equal"}},
    {"utilization_weight", AS_NUMBER, AT(utilization.weight)},
    {"utilization_zero", AS_SHARE, AT(utilization.zero)},
    {"utilization_full", AS_SHARE, AT(utilization.full)},
    {"utilization_allowance", AS_BYTES, AT(utilization_allowance)},
    {"speed_measure", AS_MEASURE, AT(speed_measure)},
    {"speed_scale", AS_CHOICE, AT(speed.scale), {"linear", "log"}},
    {"speed_weight", AS_NUMBER, AT(speed.weight)},
    {"speed_zero", AS_NUMBER, AT(speed.zero)},
    {"speed_full", AS_NUMBER, AT(speed.full)},
    {"checkpoint_utilization_weight", AS_NUMBER, AT(checkpoint_utilization.weight)},
    {"checkpoint_utilization_zero", AS_SHARE, AT(checkpoint_utilization.zero)},
    {"checkpoint_utilization_full", AS_SHARE, AT(checkpoint_utilization.full)},
    {"checkpoint_speed_weight", AS_NUMBER, AT(checkpoint_speed.weight)},
    {"checkpoint_speed_zero", AS_NUMBER, AT(checkpoint_speed.zero)},
    {"checkpoint_speed_full", AS_NUMBER, AT(checkpoint_speed.full)},
    {"score_note", AS_TEXT, AT(score_note)},
    {"correctness_weight", AS_NUMBER, AT(correctness_weight)},
    {"checker_weight", AS_NUMBER, AT(checker_weight)},
    {"edge_cases", AS_CHOICE, AT(edge_cases), {"warn", "required"}},
    {"large_sizes", AS_YES_NO, AT(large_sizes)},
    {"large_traces", AS_TRACES, AT(large_traces)},
    {"large_sizes_penalty", AS_NUMBER, AT(large_sizes_penalty)},
    {"course_checks", AS_CHOICE, AT(course_checks), {"all", "payloads", "basic"}},
    {"rules", AS_CHOICE, AT(rules), {"enforced", "warn"}},
    {"allow_mem_init", AS_YES_NO, AT(allow_mem_init)},
    {"allow_mem_map", AS_YES_NO, AT(allow_mem_map)},
    {"max_static_bytes", AS_LIMIT, AT(max_static_bytes)},
    {"static_bytes_penalty", AS_NUMBER, AT(static_bytes_penalty)},
    {"assignment", AS_CHOICE, AT(assignment), {"allocator", "policies"}},
    {"due", AS_TEXT, AT(due)},
    {"late_points_per_day", AS_NUMBER, AT(late_points_per_day)},
    {"score_on_variants", AS_YES_NO, AT(score_on_variants)},
    {"explain_feedback", AS_YES_NO, AT(explain_feedback)},
    {"show_edit", AS_YES_NO, AT(show_edit)},
    {"hints", AS_YES_NO, AT(hints)},
    {"autolab_problem", AS_TEXT, AT(autolab_problem)},
};

enum { SETTING_COUNT = sizeof settings / sizeof *settings };

Course course_defaults(void)
{
    return (Course){
        .title = "Malloc lab",
        .autolab_problem = AUTOLAB_PROBLEM,
        .alignment = allocator.alignment == 8 ? ALIGNED_TO_8 : ALIGNED_TO_16,
        .heap_limit = allocator.heap_limit != 0 ? allocator.heap_limit : HEAP_LIMIT_DEFAULT,
        .utilization = {SCORE_UTILIZATION_WEIGHT, 0, 1, SCALE_LINEAR},
        .speed = {SCORE_SPEED_WEIGHT, 0, speed_measures->full, SCALE_LINEAR},
        .speed_measure = speed_measures,
        .checkpoint_utilization.full = 1,
        .checkpoint_speed.full = 1,
        .allow_mem_map = true,
        .allow_mem_init = true,
        .max_static_bytes = NO_LIMIT,
        .explain_feedback = true,
        .show_edit = true,
        .hints = true,
    };
}

/* ---- Lines. Each function that returns text returns NULL, or a complaint to be freed. ---- */

typedef struct {
    const char *path;
    LineReader *lines;
    bool seen[SETTING_COUNT];
} SettingsFile;

/* SETTING_COUNT if there is no such setting. */
static size_t index_of(const char *name)
{
    size_t i = 0;
    while (i < SETTING_COUNT && strcasecmp(name, settings[i].name) != 0)
        i++;
    return i;
}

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

/* A path starts from the folder of the settings file. */
static char *add_traces(const char *file, const Value *setting, const char *text, Course *course)
{
    const char *slash = strrchr(file, '/');
    int folder_length = slash != NULL && text[0] != '/' ? (int)(slash + 1 - file) : 0;
    char *path = new_string("%.*s%s", folder_length, file, text);
    const char *why = access(path, R_OK) != 0 ? strerror(errno) : NULL;
    if (why != NULL && strstr(text, REPLACEMENT_CHARACTER) != NULL)
        why = "this name is in an old code page; save the settings as UTF-8";
    char *complaint =
        why != NULL ? new_string("%s: %s", path, why) : value_parse(setting, path, course);
    free(path);
    return complaint;
}

/* A file does not say which code page it is in, and a title is not worth refusing it for. */
static void make_title_readable(const SettingsFile *file, char *title)
{
    /* Bytes that happen to form a character of UTF-8 are as wrong as the rest. */
    char *end = title;
    for (const char *at = title; *at != '\0'; at++) {
        if ((*at & 0x80) == 0)
            *end++ = *at;
        else if ((*at & 0xC0) == 0xC0)
            *end++ = '?';
    }
    *end = '\0';
    put_line(stderr,
             "warning: %s:%u: the title is in an old code page, and was read as `%s`; save the "
             "file as UTF-8",
             file->path, file->lines->number, title);
}

static char *read_line(SettingsFile *file, Course *course)
{
    char *line = trimmed(file->lines->text);
    if (*line == '\0' || *line == '#')
        return NULL;
    char *equals = strchr(line, '=');
    if (equals == NULL)
        return new_string("`%.60s` is not of the form name = value", line);
    *equals = '\0';
    const char *name = trimmed(line);
    char *text = bare_value(equals + 1);

    size_t i = index_of(name);
    if (i == SETTING_COUNT) {
        char *complaint = new_string("unknown setting `%.60s`; valid:", name);
        for (i = 0; i < SETTING_COUNT; i++)
            string_append(&complaint, " %s", settings[i].name);
        return complaint;
    }
    if (*text == '\0')
        return new_string("%s has no value", name);
    if (settings[i].type == AS_TRACES)
        return add_traces(file->path, &settings[i], text, course);
    if (file->seen[i])
        return new_string("%s is set twice", name);
    file->seen[i] = true;
    if (i == index_of("title") && strstr(text, REPLACEMENT_CHARACTER) != NULL)
        make_title_readable(file, text);
    return value_parse(&settings[i], text, course);
}

static char *check_ramp(const char *name, Ramp ramp, bool falls)
{
    if (ramp.weight == 0 && starts_with(name, "checkpoint"))
        return NULL;
    if (falls ? ramp.full >= ramp.zero : ramp.full <= ramp.zero)
        return new_string("%s_full must be %s %s_zero%s", name, falls ? "below" : "above", name,
                          falls ? ", because fewer is better" : "");
    if (ramp.scale == SCALE_LOG && (ramp.zero == 0 || ramp.full == 0))
        return new_string("with speed_scale = log, %s_zero and %s_full must both be above 0", name,
                          name);
    return NULL;
}

/* After the last line: the settings as a whole. */
static char *complete(const SettingsFile *file, Course *course)
{
    if (file->lines->number == 0 && strcmp(file->path, "/dev/null") != 0)
        return new_string("the file is empty; for the defaults, name /dev/null");
    /* In format 1, thresholds are in vs_libc unless the file names their measure. */
    bool has_full = file->seen[index_of("speed_full")];
    if (!file->seen[index_of("speed_measure")] && (file->seen[index_of("speed_zero")] || has_full))
        course->speed_measure = measure_named("vs_libc");

    course->checkpoint_speed.scale = course->speed.scale;
    if (course->speed_measure->full == 0 && !has_full)
        return new_string("this speed_measure needs a speed_full in its own unit");
    if (course->utilization.weight + course->speed.weight + course->correctness_weight == 0 &&
        course->checker_weight == 0)
        return new_string("all weights are 0");
    bool falls = lower_is_better(course->speed_measure);
    char *why = check_ramp("utilization", course->utilization, false);
    why = why != NULL ? why : check_ramp("speed", course->speed, falls);
    why = why != NULL ? why
                      : check_ramp("checkpoint_utilization", course->checkpoint_utilization, false);
    return why != NULL ? why : check_ramp("checkpoint_speed", course->checkpoint_speed, falls);
}

char *course_read(const char *path, Course *course)
{
    *course = course_defaults();
    FILE *stream = path != NULL ? fopen(path, "rb") : NULL;
    if (stream == NULL)
        return path != NULL ? new_string("%s: %s", path, strerror(errno)) : NULL;
    SettingsFile file = {.path = path, .lines = lines_open(stream)};
    course->from_file = true;
    char *why = NULL;
    while (why == NULL && lines_next(file.lines))
        why = read_line(&file, course);
    if (file.lines->error != NULL)
        why = new_string("%s", file.lines->error);

    char *complaint = NULL;
    if (why != NULL && file.lines->number > 0)
        complaint = new_string("%s:%u: %s", path, (unsigned)file.lines->number, why);
    else if (why != NULL || (why = complete(&file, course)) != NULL)
        complaint = new_string("%s: %s", path, why);
    free(why);
    lines_close(file.lines);
    fclose(stream);
    return complaint;
}

char *course_check_build(const Course *course)
{
    size_t alignment = course->alignment == ALIGNED_TO_8 ? 8 : 16;
    size_t bits = course->bits == BITS_32 ? 32 : 64;
    if (alignment != allocator.alignment)
        return new_string("the course's alignment is %zu, but this driver was built for %zu; build "
                          "it with ALIGNMENT=%zu",
                          alignment, allocator.alignment, alignment);
    if (course->bits != BITS_ANY && bits != 8 * sizeof(void *))
        return new_string(
            "the course has %zu-bit pointers, but this driver does not; build it with BITS=%zu",
            bits, bits);
    return NULL;
}

void course_print_json(FILE *out, const Course *course, const Strings *traces)
{
    Course shown = *course;
    shown.traces = *traces;
    for (const Value *setting = settings; setting < settings + SETTING_COUNT; setting++) {
        if (setting->offset == offsetof(Course, more_traces) ||
            (setting->offset == offsetof(Course, large_traces) && course->large_traces.count == 0))
            continue; /* more_traces are among the traces, and few courses have large ones */
        fprintf(out, "%s\"%s\": ", setting == settings ? "{" : ",\n ", setting->name);
        value_print_json(out, setting, &shown);
    }
    fputs("}\n", out);
}
