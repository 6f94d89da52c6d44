/* For the files that a process leaves when it exits. */
#ifndef MAI_PROFILES_OUTPUT_H
#define MAI_PROFILES_OUTPUT_H

#include <limits.h>

typedef struct mai_output {
    char program[HOST_NAME_MAX + 1]; /* needs no escapes */
    char path[PATH_MAX];
} mai_output;

/* Makes a directory and those above it. A failure shows when it is used. */
void mai_make_directories(const char *directory);

/* Finds a name that no other process has, and makes the directory. Returns -errno. */
int mai_name_output(mai_output *output, const char *directory, const char *program,
                    const char *suffix);

#endif
