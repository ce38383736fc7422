#include "autopsy.h"

#include <limits.h>
#include <sys/wait.h>

enum { PLACES_SHOWN = 3, NULL_PAGE = 4096, NEAR_HEAP = 1 << 20 };

static const char *signal_name(int number)
{
    static const char *const names[NSIG] = {
        [SIGSEGV] = "SIGSEGV", [SIGBUS] = "SIGBUS",   [SIGILL] = "SIGILL",
        [SIGFPE] = "SIGFPE",   [SIGTRAP] = "SIGTRAP", [SIGKILL] = "SIGKILL"};
    return number > 0 && number < NSIG && names[number] != NULL ? names[number] : "a signal";
}

static const char *who_was_running(const Job *job)
{
    const Progress *progress = &job->outcome->progress;
    if (progress->stage == STAGE_PEER_TIMING)
        return "Another allocator, which is timed beside yours,";
    switch (progress->activity) {
    case IN_REQUEST: return function_for(job->trace, progress->op);
    case IN_CHECKHEAP: return "mm_checkheap";
    case IN_WALK: return "mm_walk";
    default: return "The driver, checking the allocator's work,";
    }
}

static void say_address(Fault *fault, const LastWords *words, HeapLayout heap)
{
    size_t offset = words->address - heap.start;
    if (words->stack_overflow) {
        fault_say(fault, "It is a stack overflow.");
        fault_set_cause(fault, CAUSE_STACK_OVERFLOW);
    } else if (offset < words->heap_bytes) {
        fault_say(fault, "It touched heap+0x%zx%s.", offset,
                  words->by_sanitizer ? ", in another block's live payload" : "");
    } else if (offset < heap.span / 2) {
        fault_say(fault, "It touched heap+0x%zx, %zu bytes beyond the break at heap+0x%zx.", offset,
                  offset - words->heap_bytes, words->heap_bytes);
        fault_set_cause(fault, CAUSE_ACCESS_PAST_BREAK);
    } else if (offset < heap.span) {
        fault_say(fault, "It touched heap+0x%zx, among the mappings, where %s.", offset,
                  words->by_sanitizer ? "a live payload is" : "nothing is mapped now");
    } else if (-offset <= NEAR_HEAP) {
        fault_say(fault, "It touched heap-0x%zx, before the heap's start.", -offset);
        fault_set_cause(fault, CAUSE_ACCESS_BEFORE_HEAP);
    } else {
        bool null = words->address < NULL_PAGE || -words->address < NULL_PAGE;
        fault_say(fault,
                  "It touched address 0x%" PRIxPTR ", %s; the heap has %zu bytes from 0x%" PRIxPTR
                  ".",
                  words->address, null ? "next to NULL" : "far outside the heap", words->heap_bytes,
                  heap.start);
        fault_set_cause(fault, null ? CAUSE_NULL_POINTER : CAUSE_WILD_POINTER);
    }
}

static void explain_signal(const Job *job, int number, Fault *fault)
{
    const LastWords *words = &job->outcome->last_words;
    if (words->by_sanitizer)
        fault_say(fault, "%s was stopped by AddressSanitizer, whose report is above.",
                  who_was_running(job));
    else if (number == SIGABRT)
        fault_say(fault, "%s aborted (SIGABRT), as a failed assert does.", who_was_running(job));
    else
        fault_say(fault, "%s crashed with %s (%s).", who_was_running(job), signal_name(number),
                  strsignal(number));

    if (words->has_address) {
        say_address(fault, words, job->heap);
    } else if (number == SIGSEGV || number == SIGBUS) {
        fault_say(fault, "It used an address that no memory can have.");
        fault_set_cause(fault, CAUSE_WILD_POINTER);
    } else if (number == SIGKILL || number == SIGABRT) {
        fault_set_cause(fault, number == SIGKILL ? CAUSE_KILLED : CAUSE_ABORTED);
    }
}

/* ---- Source lines. A trace's process is a fork of this one, so its addresses hold here too. ---- */

#ifdef __linux__

#include <link.h>

/* The first object is always the program itself. */
static int take_load_address(struct dl_phdr_info *info, size_t size, void *address)
{
    (void)size;
    *(uintptr_t *)address = info->dlpi_addr;
    return 1;
}

/* The first address asked about is in this file, which shows how the lab's own paths begin. */
static FILE *ask_addr2line(const uintptr_t *frames, size_t count)
{
    char *executable = own_executable();
    if (executable == NULL)
        return NULL;
    uintptr_t base = 0;
    dl_iterate_phdr(take_load_address, &base);

    char *command = new_string("addr2line -f -i -e \"$MDRIVER_EXECUTABLE\" 2>/dev/null %" PRIxPTR,
                               (uintptr_t)take_load_address - base);
    for (size_t i = 0; i < count; i++)
        string_append(&command, " %" PRIxPTR, frames[i] - base);

    /* The path goes by the environment, so that the shell never reads it as a command. */
    setenv("MDRIVER_EXECUTABLE", executable, 1);
    FILE *answers = popen(command, "r");
    free(command);
    free(executable);
    return answers;
}

/* Reads "function\n/folder/file.c:line\n", leaving the whole path in `path`. */
static bool read_place(FILE *answers, SourcePlace *place, char path[PATH_MAX])
{
    if (fgets(path, PATH_MAX, answers) == NULL)
        return false;
    /* A dot starts what the optimizer adds to a name, as in place.part.0. */
    snprintf(place->function, sizeof place->function, "%.*s", (int)strcspn(path, ".\n"), path);
    if (fgets(path, PATH_MAX, answers) == NULL)
        return false;
    char *colon = strrchr(path, ':');
    place->line = colon != NULL ? strtoul(colon + 1, NULL, 10) : 0;
    if (colon != NULL)
        *colon = '\0';
    snprintf(place->file, sizeof place->file, "%.*s", (int)sizeof place->file - 1,
             trace_name(path));
    return true;
}

static bool is_lab_source(const char *path, const char *root)
{
    /* memcpy and the like may be inlined, and the adapter may be from another copy of the lab. */
    if (starts_with(path, "/usr/include/") || strstr(path, "/driver/adapter/") != NULL)
        return true;
    if (!starts_with(path, root))
        return false;
    path += strlen(root);
    path += starts_with(path, "./") ? 2 : 0;
    return starts_with(path, "driver/") || starts_with(path, "memlib/") ||
           is_among(path, " mdriver.c memlib.c ");
}

static void say_place(const LastWords *words, Result *result)
{
    FILE *answers = ask_addr2line(words->frames, words->frame_count);
    if (answers == NULL)
        return;
    SourcePlace place;
    SourcePlace last = {0};
    char root[PATH_MAX];
    char path[PATH_MAX];
    if (read_place(answers, &place, root) && strlen(root) >= strlen(__FILE__)) {
        root[strlen(root) - strlen(__FILE__)] = '\0';
        for (int shown = 0; shown < PLACES_SHOWN && read_place(answers, &place, path);) {
            if (place.line == 0 || strcmp(last.function, place.function) == 0 ||
                is_lab_source(path, root))
                continue;
            fault_say(&result->fault, "  %s %s at %s:%lu", shown == 0 ? "in" : "called from",
                      place.function, place.file, place.line);
            last = place;
            if (shown++ == 0)
                result->place = place;
        }
    }
    pclose(answers);
}

#else

static void say_place(const LastWords *words, Result *result)
{
    (void)words;
    fault_say(&result->fault,
              "Naming the source line needs Linux; here, run mdriver --no-fork in a debugger.");
}

#endif

/* Allocators written for the 2002 lab never met these arguments. */
static void say_unusual_argument(const Job *job, Fault *fault)
{
    const Progress *progress = &job->outcome->progress;
    if (progress->op == NO_OP || progress->activity != IN_REQUEST ||
        progress->stage == STAGE_PEER_TIMING)
        return;
    const Request *request = &job->trace->requests[progress->op];
    const RequestDetail *detail = &job->trace->details[progress->op];
    if (request->kind == REQUEST_FREE && request->size == 0)
        fault_say(fault,
                  "This request passes NULL (or what size 0 gave). mm_free(NULL) must do nothing.");
    else if (request->kind == REQUEST_REALLOC && detail->extra == 0)
        fault_say(fault, "This request passes NULL, for which mm_realloc must act as mm_malloc.");
    else if (request->size == 0)
        fault_say(
            fault,
            "This request passes size 0. Return NULL for that (and free the block in mm_realloc).");
}

void explain_death(const Job *job, Ending ending, Result *result)
{
    const LastWords *words = &job->outcome->last_words;
    const Progress *progress = &job->outcome->progress;
    Fault *fault = &result->fault;
    if (words->driver_had_no_memory) {
        fault_no_tables(fault);
        return;
    }
    int number = words->signal != 0           ? words->signal
                 : WIFSIGNALED(ending.status) ? WTERMSIG(ending.status)
                                              : 0;

    FaultKind kind = ending.cause != ENDED_BY_ITSELF ? FAULT_TIMEOUT
                     : number != 0                   ? FAULT_CRASH
                                                     : FAULT_EXITED;
    bool gave_up =
        kind == FAULT_EXITED || (kind == FAULT_CRASH && number == SIGABRT && !words->by_sanitizer);
    fault_begin(fault,
                gave_up && progress->activity == IN_CHECKHEAP ? FAULT_HEAP_CHECK_FAILED : kind,
                job->trace, progress->op);
    if (progress->op != NO_OP && job->trace->requests[progress->op].slot != 0)
        fault_involve(fault, job->trace, progress->op);

    if (ending.cause == ENDED_STALLED) {
        fault_say(fault, "%s made no progress for %g seconds: an endless loop.",
                  who_was_running(job), job->stall_seconds);
        fault_set_cause(fault, CAUSE_ENDLESS_LOOP);
    } else if (ending.cause == ENDED_OVER_TIME) {
        fault_say(fault, "%s was running when the trace passed its time limit of %g seconds.",
                  who_was_running(job), job->options->course.time_limit);
        fault_set_cause(fault, CAUSE_TIME_LIMIT);
    } else if (kind == FAULT_CRASH) {
        result->signal = number;
        explain_signal(job, number, fault);
    } else {
        fault_say(fault, "%s ended the process with exit(%d).", who_was_running(job),
                  WEXITSTATUS(ending.status));
    }
    if (!job->options->brief && !job->rerun)
        say_place(words, result);
    if (ending.cause != ENDED_OVER_TIME)
        say_unusual_argument(job, fault);
}
