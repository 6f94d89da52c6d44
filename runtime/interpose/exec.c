/*
 * Wrappers for the calls that start a program. They read the strings of the call first, which loads
 * any cold lines that the kernel could not wait for. They do not pin them, because a pin would make
 * the child of a fork copy the whole heap, and would outlive the child of a vfork.
 */
#include "cache/core/address_map.h"
#include "interpose/next.h"

#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void read_string(const volatile char *text)
{
    for (bool managed = mai_map_find((uintptr_t)text); managed && *text;)
        text++;
}

static void read_strings(char *const *list)
{
    for (; list && *list; list++)
        read_string(*list);
}

#define STARTING(type, name, parameters, arguments, path, words, variables)                        \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT type name parameters                                                                \
    {                                                                                              \
        read_string(path);                                                                         \
        read_strings(words);                                                                       \
        read_strings(variables);                                                                   \
        return MAI_NEXT(name) arguments;                                                           \
    }

// clang-format off
STARTING(int, execv, (const char *path, char *const *words), (path, words), path, words, environ)
STARTING(int, execvp, (const char *path, char *const *words), (path, words), path, words, environ)
STARTING(int, execve, (const char *path, char *const *words, char *const *variables),
         (path, words, variables), path, words, variables)
STARTING(int, execvpe, (const char *path, char *const *words, char *const *variables),
         (path, words, variables), path, words, variables)
STARTING(int, posix_spawn,
         (pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,
          const posix_spawnattr_t *attributes, char *const *words, char *const *variables),
         (child, path, actions, attributes, words, variables), path, words, variables)
STARTING(int, posix_spawnp,
         (pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,
          const posix_spawnattr_t *attributes, char *const *words, char *const *variables),
         (child, path, actions, attributes, words, variables), path, words, variables)
STARTING(int, system, (const char *command), (command), command, NULL, environ)
STARTING(FILE *, popen, (const char *command, const char *mode), (command, mode), command, NULL, environ)
// clang-format on
