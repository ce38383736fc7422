#include "options.h"

#include <getopt.h>
#include <limits.h>
#include <sys/stat.h>

#include "driver/adapter/allocator.h"
#include "driver/traces/trace.h"
#include "memlib/sanitizer.h"

#define AT(field) .offset = offsetof(Options, field)

/* take_option has those that do more than set one field. help.c says what each is for. */
static const Value table[] = {
    {"-f", AS_TRACES, AT(traces)},
    {"-s", AS_NUMBER, AT(time_limit)},
    {"-D", AS_FLAG, AT(thorough)},
    {"-l", AS_FLAG, AT(system_table)},
    {"-g", AS_FLAG, AT(grade_lines)},
    {"-T", AS_FLAG, AT(tabs)},
    {"-A", AS_FLAG, AT(autolab_line)},
    {"--json", AS_FLAG, AT(json)},
    {"--csv", AS_FLAG, AT(csv)},
    {"--each", AS_FLAG, AT(each)},
    {"--until-fault", AS_FLAG, AT(until_fault)},
    {"--checks", AS_CHOICE, AT(checks), {"all", "payloads", "basic"}},
    {"--turns", AS_FLAG, AT(takes_turns)},
    {"--timeline", AS_WORD, AT(timeline)},
    {"--blocks", AS_WORD, AT(block_log)},
    {"--columns", AS_FLAG, AT(columns)}, /* these two are only for mlab; see recordings.c */
    {"--cells", AS_COUNT, AT(cells)},
    {"--heap-limit", AS_SIZE, AT(heap_limit)},
    {"--strict", AS_FLAG, AT(strict)},
    {"--settings", AS_WORD, AT(settings)},
    {"--instructions", AS_FLAG, AT(count_instructions)},
    {"--brief", AS_FLAG, AT(brief)},
    {"--stall", AS_SECONDS, AT(stall_seconds)},
    {"--jobs", AS_COUNT, AT(jobs)},
    {"--floor", AS_FLAG, AT(time_floor)},
    {"--touch", AS_FLAG, AT(touch)},
    {"--latency", AS_FLAG, AT(latency)},
    {"--quick-latency", AS_FLAG, AT(quick_latency)},
    {"--dump-heap", AS_REQUEST, AT(dump_after)},
    {"--stop-at", AS_REQUEST, AT(stop_at)},
    {"--no-fork", AS_FLAG, AT(no_fork)},
    {"--rewrite", AS_FLAG, AT(rewrite)},
    {"--replay-once", AS_FLAG, AT(replay_once)}, /* only for --instructions itself */
    {"--show-settings", AS_FLAG, AT(show_settings)},
    {"--show-measures", AS_FLAG, AT(show_measures)},
    {"-h", AS_FLAG, AT(help)},
    {"--help", AS_FLAG, AT(help)},
    {"--version", AS_FLAG, AT(version)},
};

enum { OPTION_COUNT = sizeof table / sizeof *table, FIRST_LONG_OPTION = 256 };

/* Each function from here on that returns text returns NULL, or a complaint to be freed. */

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
        return new_string("--points needs a utilization and a speed, such as 0.85,1.2, and perhaps "
                          "the share of valid traces, not `%s`",
                          optarg);
    size_t bytes = ++options->supposed_count * sizeof(Supposed);
    options->supposed = must_have(realloc(options->supposed, bytes));
    options->supposed[options->supposed_count - 1] = (Supposed){numbers[0], numbers[1], numbers[2]};
    return NULL;
}

static char *take_blocks_at(Options *options)
{
    size_t *requests = options->blocks_at = must_have(calloc(strlen(optarg) + 1, sizeof(size_t)));
    uint64_t lowest = 0;
    for (char *rest = optarg; rest != NULL;) {
        uint64_t number;
        if (!parse_whole(strsep(&rest, ","), &number) || number < lowest || number >= NO_OP)
            return new_string("--blocks-at needs rising numbers of requests, such as 5,120");
        *requests++ = (size_t)(lowest = number);
    }
    *requests = NO_OP;
    return NULL;
}

static char *take_folder(Options *options, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISDIR(status.st_mode))
        return new_string("%s: there is no such folder of traces", path);
    return suite_add(&options->traces, path);
}

static bool is_level(const char *word)
{
    return word != NULL && word[0] >= '0' && word[0] <= '3' && word[1] == '\0';
}

static char *take_option(Options *options, int option, char **argv)
{
    for (int i = 0; i < OPTION_COUNT; i++)
        if (option == FIRST_LONG_OPTION + i || option == table[i].name[1])
            return value_parse(&table[i], optarg, options);
    switch (option) {
    case 'P': return take_supposed(options);
    case 'K': return take_blocks_at(options);
    case 'B':
        options->whole_budget = true;
        options->timing_budget = TIMING_BUDGET_SECONDS;
        return strcmp(optarg, "full") == 0
                   ? NULL
                   : value_parse(&(Value){"--budget", AS_NUMBER, AT(timing_budget)}, optarg,
                                 options);
    case 't': return take_folder(options, optarg);
    case 'c':
        options->check_only = true;
        return optarg != NULL ? suite_add(&options->traces, optarg) : NULL;
    case 'd':
        options->thorough = optarg[0] >= '2';
        return is_level(optarg) ? NULL : new_string("-d must be 0, 1 or 2, not `%s`", optarg);
    case 'v':
        if (is_level(argv[optind]))
            options->verbosity = argv[optind++][0] - '0';
        break;
    case 'V': options->verbosity = 2; break;
    case 'a': break;
    case ':': return new_string("%s needs a value", argv[optind - 1]);
    case '?':
        if (optopt > 0 && optopt < FIRST_LONG_OPTION)
            return new_string("unknown option -%c", optopt);
        return new_string("unknown option %s", argv[optind - 1]);
    default: options->verbosity = option - '0';
    }
    return NULL;
}

/* ---- Checking the options together ---- */

static bool same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    if (b == NULL || stat(a, &first) != 0 || stat(b, &second) != 0)
        return b != NULL && strcmp(a, b) == 0;
    return first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/* An output may replace only a CSV file or an empty one, so a mistyped command loses no work. */
static char *check_output(const char *path, const char *other_output, const Options *options)
{
    struct stat status;
    if (path == NULL || strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0 ||
        (stat(path, &status) == 0 && !S_ISREG(status.st_mode)))
        return NULL;
    if (same_file(path, options->traces.at[0]) || same_file(path, options->settings) ||
        same_file(path, other_output))
        return new_string("cannot write %s, because this run uses it for something else", path);
    char target[PATH_MAX]; /* of a link */
    const char *ending = strrchr(trace_name(realpath(path, target) != NULL ? target : path), '.');
    if (ending != NULL && is_among(ending, " .rep .script .c .h .conf "))
        return new_string("the output is CSV, but %s names a trace, C source or settings", path);

    FILE *file = fopen(path, "rb");
    if (file == NULL)
        return NULL;
    char start[3];
    bool is_ours = fgets(start, sizeof start, file) == NULL || strcmp(start, "k,") == 0;
    rewind(file);
    bool is_csv = ending != NULL && strcasecmp(ending, ".csv") == 0 && !looks_like_trace(file);
    fclose(file);
    return is_ours || is_csv ? NULL
                             : new_string("%s exists, and is not CSV; choose another name", path);
}

static char *check_together(const Options *options)
{
    bool one_trace_only = options->rewrite || options->timeline != NULL ||
                          options->block_log != NULL || options->dump_after != NO_OP ||
                          options->stop_at != NO_OP;
    if (one_trace_only && options->traces.count != 1)
        return new_string("--rewrite, --timeline, --blocks, --dump-heap and --stop-at take one "
                          "trace, not %zu; name it with -f",
                          options->traces.count);
    if (options->csv && options->json)
        return new_string("--json and --csv cannot both have standard output");
    if (options->csv && options->each)
        return new_string("--each goes with the text or with --json, not with --csv");
    char *complaint = check_output(options->timeline, options->block_log, options);
    return complaint != NULL ? complaint : check_output(options->block_log, NULL, options);
}

/* ---- The whole command line ---- */

static char *read_settings(Options *options)
{
    Course *course = &options->course;
    char *usual = lab_path("course.conf");
    const char *path = options->settings != NULL    ? options->settings
                       : allocator.settings != NULL ? allocator.settings
                       : access(usual, F_OK) == 0   ? usual
                                                    : NULL;
    char *complaint = course_read(path, course);
    free(usual);

    if (options->time_limit >= 0)
        course->time_limit = options->time_limit;
    if (options->heap_limit > 0)
        course->heap_limit = options->heap_limit;
    else if (sanitizer_is_valgrind()) /* a handout's settings always name a limit */
        course->heap_limit = least(course->heap_limit, HEAP_LIMIT_UNDER_VALGRIND);
    if (sizeof(void *) == 4 || course->bits == BITS_32)
        course->heap_limit = least(course->heap_limit, HEAP_LIMIT_32_BITS);
    return complaint;
}

static char *take_usual_traces(Options *options)
{
    const Course *course = &options->course;
    char *folder = lab_path("traces");
    char *complaint = course->traces.count == 0 ? take_folder(options, folder) : NULL;
    free(folder);
    for (size_t i = 0; i < course->traces.count; i++)
        strings_add(&options->traces, course->traces.at[i]);
    for (size_t i = 0; i < course->more_traces.count; i++)
        strings_add(&options->traces, course->more_traces.at[i]);
    return complaint;
}

char *options_parse(int argc, char **argv, Options *options)
{
    *options = (Options){
        .time_limit = -1,
        .stall_seconds = STALL_SECONDS,
        .timing_budget = TIMING_BUDGET_SECONDS,
        .verbosity = 1,
        .dump_after = NO_OP,
        .stop_at = NO_OP,
    };
    enum { NOT_IN_TABLE = 3 };
    struct option long_options[NOT_IN_TABLE + OPTION_COUNT + 1] = {
        {"points", true, NULL, 'P'}, {"blocks-at", true, NULL, 'K'}, {"budget", true, NULL, 'B'}};
    for (int i = 0, count = NOT_IN_TABLE; i < OPTION_COUNT; i++)
        if (table[i].name[1] == '-')
            long_options[count++] = (struct option){table[i].name + 2, table[i].type != AS_FLAG,
                                                    NULL, FIRST_LONG_OPTION + i};

    /* The digits are options so that -v2 reads as -v -2. The file of `-c FILE` is just a trace. */
    const char *letters = ":f:t:c::d:s:vVlDaghTA0123";
    char *complaint = NULL;
    for (int option; complaint == NULL &&
                     (option = getopt_long(argc, argv, letters, long_options, NULL)) != -1;)
        complaint = take_option(options, option, argv);
    if (options->help || options->version || options->show_measures)
        return complaint;
    for (; complaint == NULL && optind < argc; optind++)
        complaint = suite_add(&options->traces, argv[optind]);
    if (complaint == NULL)
        complaint = read_settings(options);
    if (complaint == NULL && options->traces.count == 0 && options->supposed_count == 0)
        complaint = take_usual_traces(options);
    if (complaint != NULL)
        return complaint;

    Figure scored = options->course.speed_measure->figure;
    options->count_instructions |= scored == FIGURE_INSTRUCTIONS && !options->check_only;
    options->time_floor |= scored == FIGURE_VS_FLOOR;
    options->takes_turns &= !options->check_only && scored != FIGURE_INSTRUCTIONS;
    options->latency |= options->quick_latency;
    options->no_fork |= options->stop_at != NO_OP;
    /* --each promises a line as soon as a trace is done, which is soonest if it runs alone. */
    if (options->jobs == 0)
        options->jobs = options->each ? 1 : count_cores();
    if (options->no_fork || sanitizer_present())
        options->jobs = 1;
    return check_together(options);
}

Options plain_options(const Options *options)
{
    Options plain = {.course = options->course,
                     .check_only = true,
                     .brief = true,
                     .stall_seconds = options->stall_seconds,
                     .dump_after = NO_OP,
                     .stop_at = NO_OP};
    plain.course.time_limit = 0;
    return plain;
}
