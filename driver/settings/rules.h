/*
 * A course's rules, checked on what the build found in the allocator's object file.
 */
#ifndef DRIVER_RULES_H
#define DRIVER_RULES_H

#include "course.h"

/* A sentence for each breach. There are no rules without a settings file. */
Strings find_breaches(const Course *course);

#endif
