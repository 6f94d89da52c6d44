/*
 * Runs a command once under a plan, for `mai tune`, and measures its time and each section's cost.
 */
#ifndef MAI_DRIVER_TIMED_RUN_H
#define MAI_DRIVER_TIMED_RUN_H

#include "profiles/plan.h"

/*
 * The measurements of one section. The size is the largest in any of the command's processes, and
 * the costs are summed over all of them.
 */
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
 * Runs the command with no input and with its output hidden. After `most_seconds` it ends the
 * command and everything that the command has started. If this process is told to stop meanwhile,
 * it ends them in the same way and exits.
 */
timed_run run_timed(char **command, const mai_plan *plan, double most_seconds);

/* Copies the standard error of the last run to ours. */
void show_errors(void);

#endif
