/* Reading and building command lines, in a program that frees nothing and stops at any error. */
#ifndef MAI_DRIVER_COMMAND_H
#define MAI_DRIVER_COMMAND_H

#include <stdbool.h>
#include <stddef.h>

/* All zeros is an empty list. `words[count]` is NULL in any other. */
typedef struct word_list {
    const char **words;
    size_t count;
} word_list;

void add_word(word_list *list, const char *word);
bool has_word(const word_list *list, const char *word);
/* Unless the list has it. */
void add_word_once(word_list *list, const char *word);
/* Adds each argument up to a NULL. */
__attribute__((sentinel)) void add_words(word_list *list, ...);

__attribute__((format(printf, 1, 2))) char *format(const char *pattern, ...);
__attribute__((format(printf, 1, 2))) _Noreturn void die(const char *pattern, ...);

/* The value of `--name VALUE` or `--name=VALUE`, after which it steps over that; or NULL. */
const char *take_option(char ***arguments, const char *name);

/* Where the shell would find it; or `name` itself. */
const char *find_program(const char *name);

/* The full name of a file of the installation that this program belongs to. */
const char *installed(const char *path);

#endif
