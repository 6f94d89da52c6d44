/* `mai settings`, and the command-line options that set MAI_* settings. */
#include "driver/command.h"
#include "driver/subcommands.h"
#include "os/number.h"
#include "os/settings_parser.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WIDTH 80
#define INDENT 4

void expect_no_more(char **arguments)
{
    if (*arguments)
        die("unexpected argument '%s'; see 'mai --help'", *arguments);
}

void take_setting_option(char ***arguments)
{
    const char *limit = take_option(arguments, "--limit");
    const char *scratch = limit ? NULL : take_option(arguments, "--scratch");
    size_t bytes;
    if (limit && !mai_parse_size(limit, &bytes))
        die("--limit is '%s', but it takes a size such as 8G or 1.5GiB", limit);
    if (!limit && !scratch)
        die("unknown option '%s'; see 'mai --help'", **arguments);
    setenv(limit ? "MAI_MAX_RSS" : "MAI_PATH", limit ? limit : scratch, 1);
}

char **take_setting_options(char **arguments, bool (*take_extra)(char ***arguments))
{
    while (*arguments && **arguments == '-' && strcmp(*arguments, "--") != 0) {
        if (!take_extra || !take_extra(&arguments))
            take_setting_option(&arguments);
    }
    mai_settings_load();
    return arguments + (*arguments && strcmp(*arguments, "--") == 0);
}

static void print_wrapped(const char *text)
{
    for (size_t column = WIDTH; *text; text += strspn(text, " ")) {
        size_t length = strcspn(text, " ");
        bool fits = column + 1 + length <= WIDTH;
        printf("%s%*s%.*s", fits ? "" : "\n", fits ? 1 : INDENT, "", (int)length, text);
        column = (fits ? column + 1 : INDENT) + length;
        text += length;
    }
    puts("\n");
}

static const char introduction[] =
    "Environment variables, read when the program starts. A bad value stops it with a message.\n"
    "Sizes are in powers of 1024: `8G`, `8g`, `8GB` and `8GiB` are the same, and `1.5G` is "
    "allowed.\n";

static void print_page(void)
{
    printf("# Settings\n\n%s\n| Name | Takes | Default | Meaning |\n|---|---|---|---|\n",
           introduction);
    for (const mai_setting *s = mai_setting_table; s->name; s++)
        printf("| `%s` | %s | %s | %s |\n", s->name, s->accepts,
               *s->fallback ? format("`%s`", s->fallback) : "unset", s->meaning);
    puts("\n[Upgrading](upgrading.md) lists the defaults that differ from the earlier runtime's.\n"
         "This page is the output of `mai settings --markdown`.");
}

int print_settings(char **arguments)
{
    bool markdown = *arguments && strcmp(*arguments, "--markdown") == 0;
    expect_no_more(arguments + markdown);
    if (markdown) {
        print_page();
        return EXIT_SUCCESS;
    }
    puts(introduction);
    for (const mai_setting *s = mai_setting_table; s->name; s++) {
        printf("%s: %s (default: %s)", s->name, s->accepts, *s->fallback ? s->fallback : "unset");
        print_wrapped(s->meaning);
    }
    return EXIT_SUCCESS;
}
