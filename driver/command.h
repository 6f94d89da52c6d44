/*
 * Helpers for reading and building command lines. They are for short-lived programs, so they free
 * nothing, and they exit at any error.
 */
#ifndef MAI_DRIVER_COMMAND_H
#define MAI_DRIVER_COMMAND_H

#include <stdbool.h>
#include <stddef.h>

/* A list of strings. All zeros is an empty list, and in any other `words[count]` is NULL. */
typedef struct word_list {
    const char **words;
    size_t count;
} word_list;

void add_word(word_list *list, const char *word);
bool has_word(const word_list *list, const char *word);
/* Adds a word unless the list already has it. */
void add_word_once(word_list *list, const char *word);
/* Adds each argument up to a NULL. */
__attribute__((sentinel)) void add_words(word_list *list, ...);

__attribute__((format(printf, 1, 2))) char *format(const char *pattern, ...);
__attribute__((format(printf, 1, 2))) _Noreturn void die(const char *pattern, ...);

/*
 * If the next argument is `--name VALUE` or `--name=VALUE`, consumes it and returns the value.
 * Otherwise returns NULL.
 */
const char *take_option(char ***arguments, const char *name);

/* Returns the path at which the shell would find a program, or `name` if it would not. */
const char *find_program(const char *name);

/* Returns the absolute path of a file in the installation that this program belongs to. */
const char *installed(const char *path);

#endif
