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

/* `headings` ends with NULL. */
Table table_with(const char *const *headings);

void table_text(Table *table, const char *text);

/* A dash for NAN. */
void table_number(Table *table, double value, int decimals, const char *unit);

/* Prints the table and frees it. */
void table_print(Table *table, FILE *out, bool tabs);

#endif
