/* Chooses names for the files that a process writes when it exits: profiles and histories. */
#ifndef MAI_PROFILES_OUTPUT_H
#define MAI_PROFILES_OUTPUT_H

#include <limits.h>

typedef struct mai_output {
    char program[HOST_NAME_MAX + 1]; /* reduced to characters that are safe in a file name */
    char path[PATH_MAX];
} mai_output;

/* Creates a directory and its parents. It reports no failure, which shows when it is used. */
void mai_make_directories(const char *directory);

/* Chooses a path that no other process uses, and creates its directory. Returns -errno. */
int mai_name_output(mai_output *output, const char *directory, const char *program,
                    const char *suffix);

#endif
