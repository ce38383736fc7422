#include "table.h"

#include <math.h>
#include <stdlib.h>

#include "driver/base/support.h"
#include "driver/base/text.h"

static void add_cell(Table *table, char *cell)
{
    if (!array_reserve(&table->cells, &table->capacity, table->count, sizeof cell))
        must_have(NULL);
    table->cells[table->count++] = cell;
}

Table table_with(const char *const *headings)
{
    Table table = {0};
    for (; headings[table.columns] != NULL; table.columns++)
        table_text(&table, headings[table.columns]);
    return table;
}

void table_text(Table *table, const char *text)
{
    add_cell(table, text_visible(text));
}

void table_number(Table *table, double value, int decimals, const char *unit)
{
    add_cell(table, isnan(value) ? new_string("-") : new_string("%.*f%s", decimals, value, unit));
}

void table_print(Table *table, FILE *out, bool tabs)
{
    int *widths = must_have(calloc(table->columns, sizeof *widths));
    for (size_t i = 0; i < table->count; i++) {
        int width = text_width(table->cells[i]);
        if (widths[i % table->columns] < width)
            widths[i % table->columns] = width;
    }
    for (size_t i = 0; i < table->count; i++) {
        size_t column = i % table->columns;
        int padding = widths[column] - text_width(table->cells[i]);
        if (tabs)
            fprintf(out, "%s%s", column == 0 ? "" : "\t", table->cells[i]);
        else if (column == 0)
            fprintf(out, "%s%*s", table->cells[i], padding, "");
        else
            fprintf(out, "  %*s%s", padding, "", table->cells[i]);
        if (column + 1 == table->columns)
            fputc('\n', out);
        free(table->cells[i]);
    }
    free(table->cells);
    free(widths);
}
