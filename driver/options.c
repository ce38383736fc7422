#include "options.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "config.h"
#include "fault.h"
#include "memlib/sanitizer.h"
#include "support.h"
#include "text.h"

enum {
    OPTION_JSON = 256,
    OPTION_CSV,
    OPTION_TIMELINE,
    OPTION_BLOCKS,
    OPTION_HEAP_LIMIT,
    OPTION_STRICT,
    OPTION_REWRITE,
    OPTION_STALL,
    OPTION_BUDGET,
    OPTION_FLOOR,
    OPTION_DUMP_HEAP,
    OPTION_STOP_AT,
    OPTION_NO_FORK,
    OPTION_VERSION,
};

/* The digits are options so that -v2 reads as -v -2. The file of `-c FILE` is just a trace. */
static const char short_options[] = ":f:t:c::d:s:vVlDaghTA0123";

static const struct option long_options[] = {
    {"json", no_argument, NULL, OPTION_JSON},
    {"csv", no_argument, NULL, OPTION_CSV},
    {"timeline", required_argument, NULL, OPTION_TIMELINE},
    {"blocks", required_argument, NULL, OPTION_BLOCKS},
    {"heap-limit", required_argument, NULL, OPTION_HEAP_LIMIT},
    {"strict", no_argument, NULL, OPTION_STRICT},
    {"rewrite", no_argument, NULL, OPTION_REWRITE},
    {"stall", required_argument, NULL, OPTION_STALL},
    {"budget", required_argument, NULL, OPTION_BUDGET},
    {"floor", no_argument, NULL, OPTION_FLOOR},
    {"dump-heap", required_argument, NULL, OPTION_DUMP_HEAP},
    {"stop-at", required_argument, NULL, OPTION_STOP_AT},
    {"no-fork", no_argument, NULL, OPTION_NO_FORK},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, OPTION_VERSION},
    {NULL, 0, NULL, 0},
};

void options_print_help(FILE *out)
{
    fputs("Usage: mdriver [options] [trace or folder ...]\n"
          "Checks, measures and scores the allocator that it was built with. With no trace it\n"
          "runs the lab's traces/. A trace named - is standard input.\n"
          "\n"
          "Traces\n"
          "  -f FILE            a trace; may be repeated\n"
          "  -t DIR             the traces in a folder\n"
          "  --strict           refuse a doubtful trace instead of warning\n"
          "  --rewrite          only print one trace in the plain 2016 form\n"
          "Checking\n"
          "  -c [FILE]          correctness and utilization only, no timing\n"
          "  -D, -d 2           mm_checkheap and every live payload after each request\n"
          "  -s SECONDS         time limit for a trace (default: none)\n"
          "  --stall SECONDS    one request this long is an endless loop\n"
          "  --heap-limit SIZE  the most heap, such as 20M or 1G\n"
          "Timing\n"
          "  --budget SECONDS   how long to time each trace\n"
          "  --floor            time a bare bump pointer too (for --json)\n"
          "Debugging (requests count from 0)\n"
          "  --dump-heap N      print the heap after request N\n"
          "  --no-fork          run in one process, for a debugger\n"
          "  --stop-at N        the same, and stop the debugger just before request N\n"
          "Output\n"
          "  -v [LEVEL]         0: the score; 1: the table (default); 2: as -V\n"
          "  -V                 also what is being done, and where the heap went\n"
          "  -l                 a table for the system malloc too\n"
          "  -T                 the table, separated by tabs\n"
          "  -g                 end with the lines correct:N and perfidx:N\n"
          "  -A                 end with Autolab's line\n"
          "  --json, --csv      only that on standard output\n"
          "  --timeline FILE    CSV of one trace, a row a request\n"
          "  --blocks FILE      CSV of how its blocks change (needs mm_walk)\n"
          "  -a                 accepted and ignored: no team is ever asked for\n"
          "  -h, --help, --version\n"
          "\n"
          "Exit status: 0 all valid; 1 the allocator failed; 2 a wrong call or a trace not run.\n"
          "Example: ./mdriver -D -c traces/short-coalesce.rep --dump-heap 5\n",
          out);
}

/* Each function from here on returns NULL, or a complaint to be freed. */

static char *needs(const char *option, const char *what)
{
    return new_string("%s needs %s, not `%s`", option, what, optarg);
}

static char *take_seconds(const char *option, bool zero_is_fine, double *seconds)
{
    if (parse_real(optarg, seconds) && (zero_is_fine || *seconds > 0))
        return NULL;
    return needs(option, "a positive number of seconds");
}

static char *take_request(const char *option, size_t *op)
{
    uint64_t number;
    if (!parse_whole(optarg, &number) || number >= NO_OP)
        return needs(option, "a request's number, from 0");
    *op = (size_t)number;
    return NULL;
}

static char *take_format(Options *options, Format format)
{
    if (options->format != FORMAT_TEXT && options->format != format)
        return new_string("--json and --csv cannot both have standard output");
    options->format = format;
    return NULL;
}

static char *take_traces(Options *options, const char *path)
{
    const char *why = suite_add(&options->traces, path);
    return why == NULL ? NULL : new_string("%s: %s", path, why);
}

static char *take_folder(Options *options, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISDIR(status.st_mode))
        return new_string("%s: there is no such folder of traces", path);
    return take_traces(options, path);
}

static bool is_level(const char *word)
{
    return word != NULL && word[0] >= '0' && word[0] <= '3' && word[1] == '\0';
}

static char *take_option(Options *options, int option, char **argv)
{
    switch (option) {
    case 'f': return take_traces(options, optarg);
    case 't': return take_folder(options, optarg);
    case 'c':
        options->check_only = true;
        return optarg != NULL ? take_traces(options, optarg) : NULL;
    case 'd':
        if (!is_level(optarg))
            return needs("-d", "a level of 0, 1 or 2");
        options->check_level = optarg[0] - '0';
        break;
    case 'D': options->check_level = 2; break;
    case 's': return take_seconds("-s", true, &options->course.time_limit);
    case 'v':
        if (is_level(argv[optind]))
            options->verbosity = argv[optind++][0] - '0';
        break;
    case '0':
    case '1':
    case '2':
    case '3': options->verbosity = option - '0'; break;
    case 'V': options->verbosity = 2; break;
    case 'l': options->system_table = true; break;
    case 'a': break;
    case 'g': options->grade_lines = true; break;
    case 'T': options->tabs = true; break;
    case 'A': options->autolab_line = true; break;
    case OPTION_JSON: return take_format(options, FORMAT_JSON);
    case OPTION_CSV: return take_format(options, FORMAT_CSV);
    case OPTION_TIMELINE: options->timeline = optarg; break;
    case OPTION_BLOCKS: options->block_log = optarg; break;
    case OPTION_HEAP_LIMIT:
        if (!parse_bytes(optarg, &options->course.heap_limit) || options->course.heap_limit == 0)
            return needs("--heap-limit", "a size such as 65536, 20M or 1G");
        break;
    case OPTION_STRICT: options->strict = true; break;
    case OPTION_REWRITE: options->rewrite = true; break;
    case OPTION_STALL: return take_seconds("--stall", false, &options->stall_seconds);
    case OPTION_BUDGET: return take_seconds("--budget", true, &options->timing_budget);
    case OPTION_FLOOR: options->time_floor = true; break;
    case OPTION_DUMP_HEAP: return take_request("--dump-heap", &options->dump_after);
    case OPTION_STOP_AT:
        options->no_fork = true;
        return take_request("--stop-at", &options->stop_at);
    case OPTION_NO_FORK: options->no_fork = true; break;
    case ':': return new_string("%s needs a value", argv[optind - 1]);
    default:
        if (optopt > 0 && optopt < OPTION_JSON)
            return new_string("unknown option -%c", optopt);
        return new_string("unknown option %s", argv[optind - 1]);
    }
    return NULL;
}

static bool same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return a != NULL && stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static char *check_together(const Options *options)
{
    bool one_trace_only = options->rewrite || options->timeline != NULL || options->block_log != NULL ||
                          options->dump_after != NO_OP || options->stop_at != NO_OP;
    if (one_trace_only && options->traces.count != 1)
        return new_string("--rewrite, --timeline, --blocks, --dump-heap and --stop-at take one trace, not "
                          "%zu; name it with -f",
                          options->traces.count);
    if (same_file(options->timeline, options->traces.paths[0]) ||
        same_file(options->block_log, options->traces.paths[0]))
        return new_string("%s is the trace itself, and would be overwritten",
                          options->traces.paths[0]);
    return NULL;
}

static Options defaults(void)
{
    return (Options){
        .course.heap_limit =
            sanitizer_is_valgrind() ? HEAP_LIMIT_UNDER_VALGRIND : HEAP_LIMIT_DEFAULT,
        .course.utilization = {SCORE_UTILIZATION_WEIGHT, 0, 1},
        .course.speed = {SCORE_SPEED_WEIGHT, 0, SCORE_FULL_SPEED_VS_LIBC},
        .course.autolab_problem = AUTOLAB_PROBLEM,
        .check_level = 1,
        .stall_seconds = STALL_SECONDS,
        .timing_budget = TIMING_BUDGET_SECONDS,
        .verbosity = 1,
        .dump_after = NO_OP,
        .stop_at = NO_OP,
    };
}

OptionsVerdict options_parse(int argc, char **argv, Options *options, char **complaint)
{
    *options = defaults();
    *complaint = NULL;
    for (int option; *complaint == NULL &&
                     (option = getopt_long(argc, argv, short_options, long_options, NULL)) != -1;) {
        if (option == 'h' || option == OPTION_VERSION)
            return option == 'h' ? OPTIONS_HELP : OPTIONS_VERSION;
        *complaint = take_option(options, option, argv);
    }
    for (; *complaint == NULL && optind < argc; optind++)
        *complaint = take_traces(options, argv[optind]);

    if (*complaint == NULL && options->traces.count == 0) {
        char *folder = lab_path("traces");
        *complaint = take_folder(options, folder);
        free(folder);
    }
    if (*complaint == NULL)
        *complaint = check_together(options);
    if (*complaint != NULL)
        return OPTIONS_WRONG;
    return options->rewrite ? OPTIONS_REWRITE : OPTIONS_RUN;
}

void options_free(Options *options)
{
    paths_free(&options->traces);
}
