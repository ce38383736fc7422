/*
 * A course's rules, checked on what the build found in the allocator's object file.
 */
#ifndef DRIVER_RULES_H
#define DRIVER_RULES_H

#include "course.h"

/* For each broken rule, a name for programs and a sentence for people. */
typedef struct {
    Strings kinds, sentences;
    bool forbid_running; /* too many variables cost the score, but do no harm */
} Breaches;

/* There are no rules without a settings file. Free both lists. */
Breaches find_breaches(const Course *course);

#endif
