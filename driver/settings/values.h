/*
 * The values of options and settings. A table says of each what type it has and where it is kept,
 * and these functions do the rest.
 */
#ifndef DRIVER_VALUES_H
#define DRIVER_VALUES_H

#include "driver/base/support.h"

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

#endif
