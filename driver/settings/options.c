#include "options.h"

#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config.h"
#include "driver/adapter/allocator.h"
#include "driver/base/support.h"
#include "driver/base/text.h"
#include "driver/traces/trace.h"
#include "memlib/sanitizer.h"

enum {
    OPTION_JSON = 256,
    OPTION_CSV,
    OPTION_EACH,
    OPTION_TIMELINE,
    OPTION_BLOCKS,
    OPTION_BLOCKS_AT,
    OPTION_HEAP_LIMIT,
    OPTION_STRICT,
    OPTION_REWRITE,
    OPTION_SETTINGS,
    OPTION_SHOW_SETTINGS,
    OPTION_SHOW_MEASURES,
    OPTION_POINTS,
    OPTION_INSTRUCTIONS,
    OPTION_REPLAY_ONCE,
    OPTION_BRIEF,
    OPTION_STALL,
    OPTION_BUDGET,
    OPTION_JOBS,
    OPTION_FLOOR,
    OPTION_TOUCH,
    OPTION_LATENCY,
    OPTION_QUICK_LATENCY,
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
    {"each", no_argument, NULL, OPTION_EACH},
    {"timeline", required_argument, NULL, OPTION_TIMELINE},
    {"blocks", required_argument, NULL, OPTION_BLOCKS},
    {"blocks-at", required_argument, NULL, OPTION_BLOCKS_AT},
    {"heap-limit", required_argument, NULL, OPTION_HEAP_LIMIT},
    {"strict", no_argument, NULL, OPTION_STRICT},
    {"rewrite", no_argument, NULL, OPTION_REWRITE},
    {"settings", required_argument, NULL, OPTION_SETTINGS},
    {"show-settings", no_argument, NULL, OPTION_SHOW_SETTINGS},
    {"show-measures", no_argument, NULL, OPTION_SHOW_MEASURES},
    {"points", required_argument, NULL, OPTION_POINTS},
    {"instructions", no_argument, NULL, OPTION_INSTRUCTIONS},
    {"replay-once", no_argument, NULL, OPTION_REPLAY_ONCE}, /* only for --instructions itself */
    {"brief", no_argument, NULL, OPTION_BRIEF},
    {"stall", required_argument, NULL, OPTION_STALL},
    {"budget", required_argument, NULL, OPTION_BUDGET},
    {"jobs", required_argument, NULL, OPTION_JOBS},
    {"floor", no_argument, NULL, OPTION_FLOOR},
    {"touch", no_argument, NULL, OPTION_TOUCH},
    {"latency", no_argument, NULL, OPTION_LATENCY},
    {"quick-latency", no_argument, NULL, OPTION_QUICK_LATENCY},
    {"dump-heap", required_argument, NULL, OPTION_DUMP_HEAP},
    {"stop-at", required_argument, NULL, OPTION_STOP_AT},
    {"no-fork", no_argument, NULL, OPTION_NO_FORK},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, OPTION_VERSION},
    {NULL, 0, NULL, 0},
};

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

static char *take_jobs(Options *options)
{
    uint64_t number;
    if (!parse_whole(optarg, &number) || number == 0)
        return needs("--jobs", "a number from 1 up");
    options->jobs = native_size(number);
    return NULL;
}

static char *take_supposed(Options *options)
{
    double numbers[3] = {0, 0, 1};
    size_t count = 0;
    bool parsed = true;
    char *copy = new_string("%s", optarg);
    for (char *rest = copy; parsed && rest != NULL; count++)
        parsed = count < 3 && parse_real(strsep(&rest, ","), &numbers[count]);
    free(copy);
    if (!parsed || count < 2 || numbers[2] > 1)
        return needs(
            "--points",
            "a utilization and a speed, such as 0.85,1.2, and perhaps the share of valid traces");

    if (!array_reserve(&options->supposed, &options->supposed_capacity, options->supposed_count,
                       sizeof(Supposed)))
        must_have(NULL);
    options->supposed[options->supposed_count++] = (Supposed){numbers[0], numbers[1], numbers[2]};
    options->task = TASK_POINTS;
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

static bool are_rising(const char *list)
{
    char *end;
    for (uint64_t least = 0; *list >= '0' && *list <= '9'; list = end + 1) {
        uint64_t number = strtoull(list, &end, 10);
        if (number < least || number >= NO_OP || *end != ',')
            return number >= least && number < NO_OP && *end == '\0';
        least = number;
    }
    return false;
}

static char *take_long_option(Options *options, int option)
{
    switch (option) {
    case OPTION_JSON: return take_format(options, FORMAT_JSON);
    case OPTION_CSV: return take_format(options, FORMAT_CSV);
    case OPTION_EACH: options->each = true; break;
    case OPTION_TIMELINE: options->timeline = optarg; break;
    case OPTION_BLOCKS: options->block_log = optarg; break;
    case OPTION_BLOCKS_AT:
        options->blocks_at = optarg;
        return are_rising(optarg)
                   ? NULL
                   : needs("--blocks-at", "rising numbers of requests, such as 5,120");
    case OPTION_HEAP_LIMIT:
        if (!parse_bytes(optarg, &options->course.heap_limit) || options->course.heap_limit == 0)
            return needs("--heap-limit", "a size such as 65536, 20M or 1G");
        break;
    case OPTION_STRICT: options->strict = true; break;
    case OPTION_REWRITE: options->task = TASK_REWRITE; break;
    case OPTION_REPLAY_ONCE: options->task = TASK_REPLAY_ONCE; break;
    case OPTION_SHOW_SETTINGS: options->task = TASK_SHOW_SETTINGS; break;
    case OPTION_SHOW_MEASURES: options->task = TASK_SHOW_MEASURES; break;
    case OPTION_POINTS: return take_supposed(options);
    case OPTION_INSTRUCTIONS: options->count_instructions = true; break;
    case OPTION_SETTINGS: break; /* read_settings has seen to it */
    case OPTION_BRIEF: options->brief = true; break;
    case OPTION_STALL: return take_seconds("--stall", false, &options->stall_seconds);
    case OPTION_BUDGET:
        options->whole_budget = true;
        if (strcmp(optarg, "full") != 0)
            return take_seconds("--budget", true, &options->timing_budget);
        options->timing_budget = TIMING_BUDGET_SECONDS;
        break;
    case OPTION_JOBS: return take_jobs(options);
    case OPTION_FLOOR: options->time_floor = true; break;
    case OPTION_TOUCH: options->touch = true; break;
    case OPTION_LATENCY: options->latency = true; break;
    case OPTION_QUICK_LATENCY: options->latency = options->quick_latency = true; break;
    case OPTION_DUMP_HEAP: return take_request("--dump-heap", &options->dump_after);
    case OPTION_STOP_AT:
        options->no_fork = true;
        return take_request("--stop-at", &options->stop_at);
    case OPTION_NO_FORK: options->no_fork = true; break;
    default: break;
    }
    return NULL;
}

static char *take_option(Options *options, int option, char **argv)
{
    if (option >= OPTION_JSON)
        return take_long_option(options, option);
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
    return b != NULL && stat(a, &first) == 0 && stat(b, &second) == 0 &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/* An output may replace only a CSV file or an empty one, so a mistyped command loses no work. */
static char *check_output(const char *option, const char *path, const Options *options)
{
    struct stat status;
    if (path == NULL || strcmp(path, "-") == 0 ||
        (stat(path, &status) == 0 && !S_ISREG(status.st_mode)))
        return NULL;
    if (same_file(path, options->traces.at[0]) || same_file(path, options->settings))
        return new_string("%s %s would replace an input of this run", option, path);
    char target[PATH_MAX]; /* of a link */
    const char *ending = strrchr(trace_name(realpath(path, target) != NULL ? target : path), '.');
    if (ending != NULL && is_among(ending, " .rep .script .c .h .conf "))
        return new_string("%s writes CSV, but %s is the name of a trace, C source or settings",
                          option, path);

    FILE *file = fopen(path, "rb");
    if (file == NULL)
        return NULL;
    char start[3];
    bool is_ours = fgets(start, sizeof start, file) == NULL || strcmp(start, "k,") == 0;
    rewind(file);
    bool is_csv = ending != NULL && strcasecmp(ending, ".csv") == 0 && !looks_like_trace(file);
    fclose(file);
    if (!is_ours && !is_csv)
        return new_string("%s would replace %s, which it did not write; choose another name",
                          option, path);
    return NULL;
}

static char *check_together(const Options *options)
{
    bool one_trace_only = options->task == TASK_REWRITE || options->timeline != NULL ||
                          options->block_log != NULL || options->dump_after != NO_OP ||
                          options->stop_at != NO_OP;
    if (one_trace_only && options->traces.count != 1)
        return new_string("--rewrite, --timeline, --blocks, --dump-heap and --stop-at "
                          "take one trace, not "
                          "%zu; name it with -f",
                          options->traces.count);
    if (options->timeline != NULL && options->block_log != NULL &&
        strcmp(options->timeline, options->block_log) == 0 &&
        strcmp(options->timeline, "/dev/null") != 0)
        return new_string("--timeline and --blocks need two different files");
    char *complaint = check_output("--timeline", options->timeline, options);
    if (complaint != NULL ||
        (complaint = check_output("--blocks", options->block_log, options)) != NULL)
        return complaint;
    if (options->each && options->format == FORMAT_CSV)
        return new_string("--each goes with the text or with --json, not with --csv");
    if (options->task == TASK_GRADE && options->course.alignment != allocator.alignment)
        return new_string("the course's alignment is %zu, but this driver was built for %zu; build "
                          "it with ALIGNMENT=%zu",
                          options->course.alignment, allocator.alignment,
                          options->course.alignment);
    return NULL;
}

static int next_option(int argc, char **argv)
{
    return getopt_long(argc, argv, short_options, long_options, NULL);
}

/* A pass of its own, because other options override the file wherever they stand. */
static char *read_settings(int argc, char **argv, Options *options)
{
    /* getopt reorders its arguments, and `-v 2` must still be side by side in the second pass. */
    char **copy = must_have(calloc((size_t)argc + 1, sizeof *copy));
    memcpy(copy, argv, (size_t)argc * sizeof *copy);
    const char *path = NULL;
    for (int option; (option = next_option(argc, copy)) != -1;) {
        if (option == OPTION_SETTINGS)
            path = optarg;
        else if (option == 'h' || option == OPTION_VERSION)
            options->task = option == 'h' ? TASK_HELP : TASK_VERSION;
    }
    free(copy);
    optind = 0;
    options->settings = path;

    char *usual = lab_path("course.conf");
    if (path == NULL && access(usual, F_OK) == 0)
        path = usual;
    char *complaint =
        path != NULL && options->task == TASK_GRADE ? course_read(path, &options->course) : NULL;
    free(usual);
    return complaint;
}

static char *take_usual_traces(Options *options)
{
    for (size_t i = 0; i < options->course.traces.count; i++)
        strings_add(&options->traces, options->course.traces.at[i]);
    if (options->traces.count > 0)
        return NULL;
    char *folder = lab_path("traces");
    char *complaint = take_folder(options, folder);
    free(folder);
    return complaint;
}

char *options_parse(int argc, char **argv, Options *options)
{
    *options = (Options){
        .course = course_defaults(),
        .check_level = 1,
        .stall_seconds = STALL_SECONDS,
        .timing_budget = TIMING_BUDGET_SECONDS,
        .verbosity = 1,
        .dump_after = NO_OP,
        .stop_at = NO_OP,
    };
    char *complaint = read_settings(argc, argv, options);
    /* A handout's settings always name a limit. Only --heap-limit asks Valgrind to bear more. */
    if (sanitizer_is_valgrind() && options->course.heap_limit > HEAP_LIMIT_UNDER_VALGRIND)
        options->course.heap_limit = HEAP_LIMIT_UNDER_VALGRIND;
    if (options->task != TASK_GRADE)
        return NULL;

    for (int option; complaint == NULL && (option = next_option(argc, argv)) != -1;)
        complaint = take_option(options, option, argv);
    for (; complaint == NULL && optind < argc; optind++)
        complaint = take_traces(options, argv[optind]);
    if (complaint == NULL && options->traces.count == 0 && options->task != TASK_POINTS &&
        options->task != TASK_SHOW_MEASURES)
        complaint = take_usual_traces(options);
    if (complaint != NULL)
        return complaint;
    if (options->course.speed_measure->figure == FIGURE_INSTRUCTIONS && !options->check_only)
        options->count_instructions = true;
    if (options->course.speed_measure->figure == FIGURE_VS_FLOOR)
        options->time_floor = true;
    /* --each promises a line as soon as a trace is done, which is soonest if it runs alone. */
    if (options->jobs == 0)
        options->jobs = options->each ? 1 : count_cores();
    if (options->no_fork || sanitizer_present())
        options->jobs = 1;
    return check_together(options);
}

void options_free(Options *options)
{
    strings_free(&options->traces);
    strings_free(&options->course.traces);
    strings_free(&options->course.hidden_traces);
    free(options->supposed);
}
