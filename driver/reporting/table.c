#include "table.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

Table table_with(const char *headings)
{
    Table table = {0};
    char *copy = new_string("%s", headings);
    for (char *rest = copy; rest != NULL; table.columns++)
        strings_add(&table.cells, strsep(&rest, "|"));
    free(copy);
    return table;
}

void table_add(Table *table, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *copy = new_string("%s", format);
    for (char *rest = copy, *cell; (cell = strsep(&rest, "|")) != NULL;) {
        if (strcmp(cell, "%s") == 0) {
            strings_take(&table->cells, text_visible(va_arg(arguments, const char *)));
        } else {
            int decimals = cell[2] == '*' ? va_arg(arguments, int) : cell[2] - '0';
            double value = va_arg(arguments, double);
            const char *unit = strstr(cell, "%%") != NULL ? "%" : "";
            strings_take(&table->cells, isnan(value) ? new_string("-")
                                                     : new_string("%.*f%s", decimals, value, unit));
        }
    }
    free(copy);
    va_end(arguments);
}

void table_print(Table *table, FILE *out, bool tabs)
{
    int *widths = must_have(calloc(table->columns, sizeof *widths));
    for (size_t i = 0; i < table->cells.count; i++) {
        int width = text_width(table->cells.at[i]);
        if (widths[i % table->columns] < width)
            widths[i % table->columns] = width;
    }
    for (size_t i = 0; i < table->cells.count; i++) {
        size_t column = i % table->columns;
        int padding = widths[column] - text_width(table->cells.at[i]);
        if (tabs)
            fprintf(out, "%s%s", column == 0 ? "" : "\t", table->cells.at[i]);
        else if (column == 0)
            fprintf(out, "%s%*s", table->cells.at[i], padding, "");
        else
            fprintf(out, "  %*s%s", padding, "", table->cells.at[i]);
        if (column + 1 == table->columns)
            fputc('\n', out);
    }
    strings_free(&table->cells);
    free(widths);
}
