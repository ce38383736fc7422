#include "course.h"

#include "driver/traces/trace.h"

static const char *const wanted[] = {
    [AS_YES_NO] = "yes or no",
    [AS_TEXT] = "a short line of text, in UTF-8 or UTF-16",
    [AS_SIZE] = "a size such as 65536, 20M or 1G",
    [AS_BYTES] = "a number of bytes",
    [AS_LIMIT] = "a number of bytes, or none",
    [AS_COUNT] = "a number from 1 up",
    [AS_REQUEST] = "a request's number, from 0",
    [AS_NUMBER] = "a number such as 60 or 0.5",
    [AS_SECONDS] = "a number of seconds above 0",
    [AS_SHARE] = "a share such as 0.55 or 55%",
};

static bool is(const char *text, const char *word)
{
    return word != NULL && strcasecmp(text, word) == 0;
}

static bool parse_share(const char *text, double *share)
{
    char *rest;
    *share = strtod(text, &rest);
    bool is_percent = strcmp(rest + strspn(rest, " "), "%") == 0;
    *share /= is_percent ? 100 : 1;
    return rest != text && (is_percent || *rest == '\0') && *share >= 0 && *share <= 1;
}

static bool parse(const Value *value, const char *text, void *field)
{
    size_t *size = field;
    switch (value->type) {
    case AS_CHOICE:
        text = is(text, "logarithmic") ? "log" : text;
        for (*(int *)field = 0; *(int *)field < CHOICES_MAX; ++*(int *)field)
            if (is(text, value->choices[*(int *)field]))
                return true;
        return false;
    case AS_YES_NO:
        *(bool *)field = is(text, "yes") || is(text, "true");
        return *(bool *)field || is(text, "no") || is(text, "false");
    case AS_TEXT:
        if (*(char *)field == '\0' && is(text, "none"))
            return true;
        return snprintf(field, TEXT_MAX, "%s", text) < TEXT_MAX &&
               strstr(text, REPLACEMENT_CHARACTER) == NULL;
    case AS_SIZE: return parse_bytes(text, size) && *size > 0;
    case AS_BYTES: return parse_bytes(text, size);
    case AS_LIMIT: *size = NO_LIMIT; return is(text, "none") || parse_bytes(text, size);
    case AS_COUNT:
    case AS_REQUEST: {
        uint64_t number = 0;
        bool parsed = parse_whole(text, &number) && number < SIZE_MAX;
        *size = (size_t)number;
        return parsed && (number > 0 || value->type == AS_REQUEST);
    }
    case AS_NUMBER: return parse_real(text, field);
    case AS_SECONDS: return parse_real(text, field) && *(double *)field > 0;
    case AS_SHARE: return parse_share(text, field);
    case AS_MEASURE: return (*(const SpeedMeasure **)field = measure_named(text)) != NULL;
    case AS_FLAG: *(bool *)field = true; return true;
    default: *(const char **)field = text; return true;
    }
}

char *value_parse(const Value *value, const char *text, void *record)
{
    void *field = (char *)record + value->offset;
    if (value->type == AS_TRACES)
        return suite_add(field, text);
    if (parse(value, text, field))
        return NULL;
    char *complaint = new_string("%s must be ", value->name);
    if (value->type == AS_MEASURE) {
        for (const SpeedMeasure *measure = speed_measures; measure->name != NULL; measure++)
            string_append(&complaint, "%s%s", measure == speed_measures ? "" : " or ",
                          measure->name);
    } else if (value->type == AS_CHOICE) {
        for (size_t i = 0; i < CHOICES_MAX && value->choices[i] != NULL; i++)
            string_append(&complaint, "%s%s", i == 0 ? "" : " or ", value->choices[i]);
    } else {
        string_append(&complaint, "%s", wanted[value->type]);
    }
    string_append(&complaint, ", not `%.60s`", text);
    return complaint;
}

/* As a number if it is one, and as null if it is `none`. */
static void put_word(FILE *out, const char *word)
{
    uint64_t number;
    if (is(word, "none") || parse_whole(word, &number))
        fputs(is(word, "none") ? "null" : word, out);
    else
        put_json_string(out, word);
}

void value_print_json(FILE *out, const Value *value, const void *record)
{
    const void *field = (const char *)record + value->offset;
    switch (value->type) {
    case AS_CHOICE: put_word(out, value->choices[*(const int *)field]); break;
    case AS_YES_NO: fputs(*(const bool *)field ? "true" : "false", out); break;
    case AS_TEXT: put_json_text(out, field); break;
    case AS_NUMBER:
    case AS_SHARE: fprintf(out, "%.15g", *(const double *)field); break;
    case AS_MEASURE: put_word(out, (*(const SpeedMeasure *const *)field)->name); break;
    case AS_TRACES: put_json_strings(out, field); break;
    default:
        if (*(const size_t *)field == NO_LIMIT)
            fputs("null", out);
        else
            fprintf(out, "%zu", *(const size_t *)field);
    }
}
