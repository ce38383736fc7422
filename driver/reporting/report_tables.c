/*
 * The tables of the text report.
 */
#include "driver/timing/peers.h"
#include "report.h"

typedef struct {
    size_t columns;
    Strings cells; /* row by row */
} Table;

/* A bar separates the headings. */
static Table table_with(const char *headings)
{
    Table table = {0};
    char *copy = new_string("%s", headings);
    for (char *rest = copy; rest != NULL; table.columns++)
        strings_add(&table.cells, strsep(&rest, "|"));
    free(copy);
    return table;
}

/* A bar separates the cells too. Each is %s, %.Nf, %.*f or %.Nf%%. NAN gives a dash. */
__attribute__((format(printf, 2, 3))) static void table_add(Table *table, const char *format, ...)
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

/* Prints the table and frees it. Its first column is left-aligned. */
static void print(Table *table, FILE *out, const Report *report, const char *remark)
{
    int *widths = must_have(calloc(table->columns + 1, sizeof *widths));
    for (size_t i = 0; i < table->cells.count; i++) {
        int width = text_width(table->cells.at[i]);
        if (widths[i % table->columns] < width)
            widths[i % table->columns] = width;
    }
    for (size_t i = 0; i < table->cells.count; i++) {
        size_t column = i % table->columns;
        int padding = widths[column] - text_width(table->cells.at[i]);
        if (report->options->tabs)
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
    fprintf(out, "%s\n", remark);
}

static double requests_of(const Result *result)
{
    return result->was_read ? (double)result->ops : NAN;
}

/* A longer table for people has no rows for failed traces, which would hold only dashes. */
enum { SHORT_TABLE_ROWS = 10 };

/* Scripts count the columns of -T, so its first three are the same whatever was measured. */
static bool has_column(const Options *options, Figure figure)
{
    switch (figure) {
    case FIGURE_KOPS:
    case FIGURE_VS_LIBC: return !options->check_only || options->tabs;
    case FIGURE_INSTRUCTIONS: return options->count_instructions;
    default:
        return !options->check_only && !options->tabs &&
               (figure == options->course.speed_measure->figure ||
                (figure == FIGURE_VS_FLOOR && options->time_floor));
    }
}

/* Adds a row's speeds, or without `figures` their headings. A peer's own speed comes before its ratio. */
static void add_speeds(Table *table, const Options *options, const double *figures)
{
    for (Figure figure = 0; figure < FIGURE_KINDS; figure++) {
        if (!has_column(options, figure))
            continue;
        const SpeedMeasure *measure = speed_measures;
        while (measure->figure != figure)
            measure++;
        bool shows_peer = figure == FIGURE_VS_LIBC || figure == FIGURE_VS_FLOOR;
        if (figures == NULL) {
            if (shows_peer)
                table_add(table, "%s", figure == FIGURE_VS_LIBC ? "libc Kops/s" : "floor Kops/s");
            table_add(table, "%s", measure->label);
            continue;
        }
        if (shows_peer)
            table_add(table, "%.0f", figures[FIGURE_KOPS] / figures[figure]);
        bool is_tiny = measure->decimals == 2 && figures[figure] < 0.1;
        table_add(table, "%.*f", is_tiny ? 4 : measure->decimals, figures[figure]);
    }
}

static void print_main_table(FILE *out, const Report *report)
{
    static const char *const weights[] = {"-", "both", "util", "speed"};
    const Options *options = report->options;
    bool hides_failed =
        report->count > SHORT_TABLE_ROWS && !options->tabs && !shows_every_fault(options);
    Table table = table_with("trace|valid|scored|util U_k|requests");
    add_speeds(&table, options, NULL);
    table.columns = table.cells.count;
    double requests = 0;
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        bool failed = blames_allocator(&result->fault);
        requests += (double)result->ops;
        if (failed && hides_failed)
            continue;
        table_add(&table, "%s|%s|%s|%.1f%%|%.0f", result->name,
                  is_valid(result) ? "yes"
                  : failed         ? "NO"
                                   : "not run",
                  weights[result->weight], 100 * result->utilization, requests_of(result));
        add_speeds(&table, options, result->figures);
    }
    table_add(&table, "%s", "summary");
    strings_take(&table.cells, new_string("%zu/%zu", report->summary.valid, report->count));
    table_add(&table, "%s|%.1f%%|%.0f", "", 100 * report->summary.utilization, requests);
    add_speeds(&table, options, report->summary.figures);
    print(&table, out, report, "");
}

/* ---- -l and --latency ---- */

static void print_system_table(FILE *out, const Report *report)
{
    put_line(out, "Results for libc malloc (%s):", system_malloc_name());
    Table table = table_with("trace|requests|seconds|Kops/s");
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        double kops = result->figures[FIGURE_KOPS] / result->figures[FIGURE_VS_LIBC];
        table_add(&table, "%s|%.0f|%.6f|%.0f", result->name, requests_of(result),
                  requests_of(result) / 1000 / kops, kops);
    }
    print(&table, out, report, "");
}

static void add_request(Table *table, const RequestName *name)
{
    table_add(table, "%.0f|%s", name->line > 0 ? (double)name->line : NAN,
              name->line > 0 ? name->text : "mm_init");
}

static void print_latency_table(FILE *out, const Report *report, bool of_system)
{
    fprintf(out, "Nanoseconds for one request%s:\n", of_system ? " of libc malloc" : "");
    Table table = table_with("trace|median|99%|99.9%|worst|line|request");
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        Latency times = of_system ? result->measures.system_latency : result->measures.latency;
        if (!is_valid(result) || times.max == 0)
            continue;
        table_add(&table, "%s|%.1f|%.1f|%.1f|%.1f", result->name, times.median, times.p99,
                  times.p999, times.max);
        add_request(&table, of_system ? &result->system_slowest : &result->slowest);
    }
    print(&table, out, report, "");
}

/* ---- -V ---- */

enum { COSTLY_TRACES = 3 };

/* A smaller loss would be printed as 0.0. */
#define LEAST_LOSS 0.05

static double loss_of(const Result *result)
{
    return result->utilization_loss + (isnan(result->speed_loss) ? 0 : result->speed_loss);
}

/* Sets `costly` to the traces that cost the most points, the worst first. Returns how many. */
static size_t find_costly_traces(const Report *report, const Result *costly[COSTLY_TRACES + 1])
{
    size_t count = 0;
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        if (!(loss_of(result) >= LEAST_LOSS))
            continue;
        size_t place = count;
        for (; place > 0 && loss_of(costly[place - 1]) < loss_of(result); place--)
            costly[place] = costly[place - 1];
        costly[place] = result;
        count = least(count + 1, COSTLY_TRACES);
    }
    return count;
}

/* NAN unless it was measured on these very requests. */
static double reached_on(const Result *result)
{
    static const struct {
        uint64_t trace_digest;
        double percent;
    } reached[] = {
#include "reached.h"
    };
    for (size_t i = 0; i < sizeof reached / sizeof *reached; i++)
        if (reached[i].trace_digest == result->trace_digest)
            return reached[i].percent;
    return NAN;
}

static void print_costly_traces(FILE *out, const Report *report, const Result **costly,
                                size_t count)
{
    fputs("The traces that cost the most points. No allocator can pass a trace's ceiling:\n", out);
    Table table =
        table_with("costly trace|util points lost|speed points lost|util|a good allocator|ceiling");
    for (size_t i = 0; i < count; i++) {
        /* With its rank first, a script cannot take the row for one of the main table. */
        char *name = new_string("%zu. %s", i + 1, costly[i]->name);
        table_add(&table, "%s|%.1f|%.1f|%.1f%%|%.1f%%|%.1f%%", name, costly[i]->utilization_loss,
                  costly[i]->speed_loss, 100 * costly[i]->utilization, reached_on(costly[i]),
                  100 * costly[i]->ceiling);
        free(name);
    }
    print(&table, out, report, "");
}

static void add_split(Table *table, const Result *result, const Split *split)
{
    double percent = 100 / fmax((double)result->measures.heap_size, 1);
    table_add(table, "%.1f%%|%.1f%%|%.1f%%", percent * (double)split->payload,
              percent * internal_of(result, split), percent * external_of(result, split));
}

/* These are about the costly traces, unless all are asked for. */
static void print_heap_tables(FILE *out, const Report *report, const Result **costly, size_t count)
{
    bool shows_all =
        report->options->verbosity >= 3 || report->options->tabs || report->count <= COSTLY_TRACES;
    if ((shows_all ? report->summary.valid : count) == 0)
        return;
    Table peak = table_with("trace|heap bytes|payload|internal|external|sbrk|map|unmap");
    Table growth = table_with("trace|payload|internal|external|line|request");
    bool needs_walk = false;
    for (size_t i = 0; i < report->count; i++) {
        const Result *result = &report->results[i];
        const Measures *measures = &result->measures;
        bool is_shown = shows_all && is_valid(result);
        for (size_t rank = 0; rank < count; rank++)
            is_shown |= costly[rank] == result;
        if (!is_shown)
            continue;
        needs_walk |= allocator.walk == NULL && !measures->at_peak.has_internal;
        table_add(&peak, "%s|%.0f", result->name, (double)measures->heap_size);
        add_split(&peak, result, &measures->at_peak);
        table_add(&peak, "%.0f|%.0f|%.0f", (double)measures->first.sbrk_calls,
                  (double)measures->first.map_calls, (double)measures->first.unmap_calls);
        table_add(&growth, "%s", result->name);
        add_split(&growth, result, &measures->at_growth);
        add_request(&growth, &result->last_growth);
    }
    fputs("Where the heap went at its peak (payload, internal and external fragmentation), and "
          "calls to memlib:\n",
          out);
    print(&peak, out, report,
          needs_walk ? "Telling internal from external fragmentation needs mm_walk; see mm.h.\n"
                     : "");
    fputs("The same just after the request that last made the heap grow, which decided its size:\n",
          out);
    print(&growth, out, report,
          shows_all ? "" : "These are the traces that cost the most points; `-v 3` shows all.\n");
}

void report_tables(FILE *out, const Report *report)
{
    const Options *options = report->options;
    const Result *costly[COSTLY_TRACES + 1];
    size_t costly_count = find_costly_traces(report, costly);
    bool has_latency = options->latency && report->summary.valid > 0;
    if (options->system_table)
        print_system_table(out, report);
    if (options->verbosity >= 2)
        print_heap_tables(out, report, costly, costly_count);
    if (has_latency && !options->quick_latency && options->system_table)
        print_latency_table(out, report, true);
    if (has_latency)
        print_latency_table(out, report, false);
    if (options->verbosity >= 1 || options->tabs)
        print_main_table(out, report);
    if (options->verbosity >= 2 && !options->tabs && costly_count > 0)
        print_costly_traces(out, report, costly, costly_count);
}
