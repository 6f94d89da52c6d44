#include "driver/command.h"

#include <errno.h>
#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void add_word(word_list *list, const char *word)
{
    const char **words =
        (const char **)realloc((void *)list->words, (list->count + 2) * sizeof *words);
    if (!words)
        die("%s", strerror(errno));
    words[list->count++] = word;
    words[list->count] = NULL;
    list->words = words;
}

bool has_word(const word_list *list, const char *word)
{
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->words[i], word) == 0)
            return true;
    }
    return false;
}

void add_word_once(word_list *list, const char *word)
{
    if (!has_word(list, word))
        add_word(list, word);
}

void add_words(word_list *list, ...)
{
    va_list words;
    va_start(words, list);
    for (const char *word; (word = va_arg(words, const char *)) != NULL;)
        add_word(list, word);
    va_end(words);
}

char *format(const char *pattern, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, pattern);
    int length = vasprintf(&text, pattern, arguments);
    va_end(arguments);
    if (length < 0)
        die("%s", strerror(errno));
    return text;
}

void die(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    fprintf(stderr, "%s: error: ", program_invocation_short_name);
    vfprintf(stderr, pattern, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(EXIT_FAILURE);
}

const char *take_option(char ***arguments, const char *name)
{
    const char *word = **arguments;
    size_t length = strlen(name);
    if (strncmp(word, name, length) != 0 || (word[length] != '=' && word[length] != '\0'))
        return NULL;
    const char *value = word[length] == '=' ? word + length + 1 : *++*arguments;
    if (!value || !*value || strcmp(value, "--") == 0)
        die("%s needs a value", name);
    ++*arguments;
    return value;
}

static const char *installation_prefix(void)
{
    char *self = realpath("/proc/self/exe", NULL);
    if (!self)
        die("cannot find where MAI is installed: /proc/self/exe: %s", strerror(errno));
    return dirname(dirname(self));
}

const char *installed(const char *path)
{
    const char *full = format("%s/%s", installation_prefix(), path);
    if (access(full, R_OK) != 0)
        die("cannot read %s: %s; install MAI again", full, strerror(errno));
    return full;
}

const char *find_program(const char *name)
{
    const char *path = getenv("PATH");
    char *directories = path && !strchr(name, '/') ? format("%s", path) : NULL;
    for (const char *directory; (directory = strsep(&directories, ":")) != NULL;) {
        const char *candidate = format("%s/%s", *directory ? directory : ".", name);
        if (access(candidate, X_OK) == 0)
            return candidate;
    }
    return name;
}
