/*
 * -V: which traces cost the most points, and how much better each can be done.
 */
#include <stdlib.h>

#include "driver/base/support.h"
#include "reached.h"
#include "report.h"
#include "table.h"

/* A smaller loss would be printed as 0.0. */
#define LEAST_LOSS 0.05

static double loss_of(const Result *result)
{
    return result->utilization_loss + (isnan(result->speed_loss) ? 0 : result->speed_loss);
}

size_t find_costly_traces(const Report *report, const Result *costly[COSTLY_TRACES])
{
    size_t count = 0;
    for (const Result *result = report->results; result < report->results + report->count;
         result++) {
        if (!(loss_of(result) >= LEAST_LOSS))
            continue;
        size_t place = count < COSTLY_TRACES ? count++ : COSTLY_TRACES;
        for (; place > 0 && loss_of(costly[place - 1]) < loss_of(result); place--)
            if (place < COSTLY_TRACES)
                costly[place] = costly[place - 1];
        if (place < COSTLY_TRACES)
            costly[place] = result;
    }
    return count;
}

/* NAN unless it was measured on these very requests. */
static double reached_on(const Result *result)
{
    for (size_t i = 0; i < sizeof reached / sizeof *reached; i++)
        if (reached[i].trace_digest == result->trace_digest)
            return reached[i].percent;
    return NAN;
}

void report_costly_traces(FILE *out, const Report *report)
{
    const Result *costly[COSTLY_TRACES];
    size_t count = find_costly_traces(report, costly);
    if (count == 0)
        return;
    fputs("The traces that cost the most points. No allocator can pass a trace's ceiling:\n", out);
    Table table =
        table_with((const char *[]){"costly trace", "util points lost", "speed points lost", "util",
                                    "a good allocator", "ceiling", NULL});
    for (size_t i = 0; i < count; i++) {
        /* With its rank first, a script cannot take the row for one of the main table. */
        char *name = new_string("%zu. %s", i + 1, costly[i]->name);
        table_text(&table, name);
        free(name);
        table_number(&table, costly[i]->utilization_loss, 1, "");
        table_number(&table, costly[i]->speed_loss, 1, "");
        table_number(&table, 100 * utilization_of(costly[i]), 1, "%");
        table_number(&table, reached_on(costly[i]), 1, "%");
        table_number(&table, 100 * ceiling_of(costly[i]), 1, "%");
    }
    table_print(&table, out, false);
    fputc('\n', out);
}
