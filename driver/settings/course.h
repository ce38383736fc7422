/*
 * What a course may set: limits, traces, the score and the rules. course.example.conf explains
 * each setting. Only the driver reads a settings file; mlab asks the driver.
 */
#pragma once

#include "driver/base/text.h"
#include "measures.h"

/* ---- Values. A table of options or settings says what type each has, and where it is kept. ---- */

/* Each comment gives the type of the field. */
typedef enum {
    AS_CHOICE,  /* an enum: the place of the word among `choices` */
    AS_YES_NO,  /* bool */
    AS_TEXT,    /* char[TEXT_MAX]; if it is empty by default, `none` leaves it so */
    AS_SIZE,    /* size_t, above 0 */
    AS_BYTES,   /* size_t */
    AS_LIMIT,   /* size_t, or NO_LIMIT */
    AS_COUNT,   /* size_t, above 0 */
    AS_REQUEST, /* size_t */
    AS_NUMBER,  /* double */
    AS_SECONDS, /* double, above 0 */
    AS_SHARE,   /* double, from 0 to 1 */
    AS_MEASURE, /* const SpeedMeasure * */
    AS_TRACES,  /* Strings */
    AS_FLAG,    /* bool, for an option without a value */
    AS_WORD,    /* const char *, into the command line */
} ValueType;

enum { TEXT_MAX = 600, CHOICES_MAX = 3 };

#define NO_LIMIT SIZE_MAX

typedef struct {
    const char *name;
    ValueType type;
    size_t offset; /* of its field */
    const char *choices[CHOICES_MAX];
} Value;

/* Sets its field in `record`. Returns NULL, or a complaint to be freed. */
char *value_parse(const Value *value, const char *text, void *record);

void value_print_json(FILE *out, const Value *value, const void *record);

/* ---- Settings ---- */

/* On the logarithmic scale every doubling earns the same points. */
typedef enum { SCALE_LINEAR, SCALE_LOG } Scale;

/* Points that rise from none at `zero` to all of `weight` at `full`. */
typedef struct {
    double weight, zero, full;
    Scale scale;
} Ramp;

/* What a driver checks. All check the addresses, and the bytes that realloc keeps. */
typedef enum { CHECKS_ALL, CHECKS_PAYLOADS, CHECKS_BASIC } Checks;

typedef struct {
    bool from_file; /* the rules apply only then */
    char title[TEXT_MAX], score_note[TEXT_MAX], autolab_problem[TEXT_MAX];
    int format;
    enum { ALIGNED_TO_16, ALIGNED_TO_8 } alignment;
    enum { BITS_ANY, BITS_32, BITS_64 } bits;
    int cc, ndebug; /* only the build uses these */
    size_t heap_limit;
    double time_limit; /* seconds for a trace; 0 for none */
    Strings traces, more_traces;
    Strings hidden_traces; /* they run only if grading names them */
    enum { WEIGHTS_FROM_HEADER, WEIGHTS_EQUAL } trace_weights;
    double correctness_weight;
    Ramp utilization, speed, checkpoint_utilization, checkpoint_speed;
    size_t utilization_allowance;
    const SpeedMeasure *speed_measure;
    enum { EDGE_CASES_WARN, EDGE_CASES_REQUIRED } edge_cases;
    Checks course_checks;
    bool large_sizes;
    Strings large_traces;
    enum { RULES_ENFORCED, RULES_WARN } rules;
    bool allow_mem_map, allow_mem_init;
    size_t max_static_bytes;
    double large_sizes_penalty, static_bytes_penalty;
    /* For mlab. The driver only reads and shows them. */
    bool score_on_variants, explain_feedback, show_edit, hints;
    int assignment;
    char due[TEXT_MAX];
    double checker_weight, late_points_per_day;
} Course;

Course course_defaults(void);

/* `path` may be NULL. Returns NULL, or a complaint, to be freed, that names the line and the cause. */
char *course_read(const char *path, Course *course);

/* Returns NULL, or a complaint, to be freed, if the driver was built for another course. */
char *course_check_build(const Course *course);

/* --show-settings: the settings in force, with `traces` for the trace files. */
void course_print_json(FILE *out, const Course *course, const Strings *traces);

/* The rules that the allocator breaks. */
typedef struct {
    Strings kinds, sentences; /* of those that cost the whole score: for programs, and for people */
    bool forbid_running;      /* too many variables do no harm, so the traces can still run */
    double penalty;           /* for the others */
    Strings warnings;         /* about those */
} Breaches;

/* Checks the rules on what the build found in the allocator's object file. */
Breaches find_breaches(const Course *course);
