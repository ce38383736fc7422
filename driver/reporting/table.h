/*
 * A table that lines up whatever its cells hold. The first column is left-aligned.
 */
#ifndef DRIVER_TABLE_H
#define DRIVER_TABLE_H

#include "driver/base/text.h"

typedef struct {
    size_t columns;
    Strings cells; /* row by row */
} Table;

/* A bar separates the headings. */
Table table_with(const char *headings);

/* A bar separates the cells too. Each is %s, %.Nf, %.*f or %.Nf%%. NAN gives a dash. */
__attribute__((format(printf, 2, 3))) void table_add(Table *table, const char *format, ...);

/* Prints the table and frees it. */
void table_print(Table *table, FILE *out, bool tabs);

#endif
