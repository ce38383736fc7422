#include "table.h"

#include <math.h>
#include <stdlib.h>

Table table_with(const char *const *headings)
{
    Table table = {0};
    for (; headings[table.columns] != NULL; table.columns++)
        table_text(&table, headings[table.columns]);
    return table;
}

void table_text(Table *table, const char *text)
{
    strings_take(&table->cells, text_visible(text));
}

void table_number(Table *table, double value, int decimals, const char *unit)
{
    strings_take(&table->cells,
                 isnan(value) ? new_string("-") : new_string("%.*f%s", decimals, value, unit));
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
