/*
 * Runs a job in a process of its own, and stops it if it hangs. Whatever the allocator does
 * there, the driver lives to report it. No such process outlives the driver.
 */
#pragma once

#include <signal.h>

#include "job.h"

typedef enum { ENDED_BY_ITSELF, ENDED_STALLED, ENDED_OVER_TIME } EndCause;

typedef struct {
    EndCause cause;
    int status; /* from waitpid */
} Ending;

typedef struct {
    const Job *job;
    pid_t id;     /* also that of its group; 0 if there is no process */
    int lifeline; /* when the driver's end of this pipe closes, the group is ended */
    double seconds, stalled_seconds; /* in which it could run */
    double processor_seconds;
    Progress seen;
    bool had_turn;
} Process;

/* The job's outcome must be in shared memory. */
bool process_start(Process *process, const Job *job, void (*work)(const Job *job));

/* Whether it has ended, or has called wait_for_turn. */
bool process_is_idle(const Process *process);

/* Sleeps until a process changes, or for a moment, and returns for how long. */
double process_tick(void);

/* Charges it its part of that time. Returns why it must be stopped, or else ENDED_BY_ITSELF. */
EndCause process_charge(Process *process, double tick);

/* Gives it its turn, waits for it, and ends it. */
Ending process_await(Process *process);

/* Ends it now. Returns its status, as waitpid has it. */
int process_end(Process *process);

/* In the job's process: if it runs ahead, it sleeps until process_await. */
void wait_for_turn(const Job *job);

/* In the job's process: drops what the allocator prints from now on. */
void mute_allocator(void);

/*
 * The real standard output, for the report. From before main, file descriptor 1 is standard
 * error, so nothing that the allocator prints can get into the report.
 */
FILE *report_stream(void);

/* What the driver sends a process that has run too long, to learn where it is before it dies. */
#define STOP_SIGNAL SIGXCPU

/* In the job's process: makes it record where it is when it crashes, is stopped or calls exit. */
void record_last_words_in(LastWords *words);

/* In a signal handler: the instruction that was interrupted. It is 0 where we cannot tell. */
uintptr_t *program_counter(void *context);

/* The allocator's calls for one request of this kind, which stop a debugger as they enter it. */
Calls calls_that_stop(RequestKind kind);
