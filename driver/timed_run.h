/* One timed run of a command under a plan. */
#ifndef MAI_DRIVER_TIMED_RUN_H
#define MAI_DRIVER_TIMED_RUN_H

#include "profiles/plan.h"

/* Of the process in which it was largest; the costs are of all. */
typedef struct measured_section {
    uint64_t peak_bytes, misses, stall_ns;
} measured_section;

typedef struct timed_run {
    double seconds;
    const char *failure; /* NULL, or what went wrong */
    bool timed_out;
    measured_section sections[MAI_MAX_PLANNED_SECTIONS];
} timed_run;

/*
 * Runs it with no input and without showing its output, and ends it and all that it has started
 * after `most_seconds`. If this process is told to stop meanwhile, it does that and exits.
 */
timed_run run_timed(char **command, const mai_plan *plan, double most_seconds);

/* Copies the standard error of the last run to ours. */
void show_errors(void);

#endif
