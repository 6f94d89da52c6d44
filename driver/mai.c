/* The `mai` command: its table of subcommands, and its help. */
#include "driver/command.h"
#include "driver/subcommands.h"
#include "os/settings.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int print_help(char **arguments);
static int print_version(char **arguments);

static const struct subcommand {
    const char *name, *arguments, *purpose;
    int (*run)(char **arguments);
} subcommands[] = {
    {"run",
     "[--limit SIZE] [--scratch DIR] [--profile-generate DIR|--profile-use DIR] [--] COMMAND...",
     "Runs any dynamically linked program with MAI preloaded.", run_command},
    {"doctor", "[--limit SIZE] [--scratch DIR]",
     "Reports the limit, the store and the kernel, and what to change.", run_doctor},
    {"profile", "show PROFILE... | merge PROFILE... [-o FILE]",
     "Summarizes profiles, which are files or directories; or adds them up into one.", run_profile},
    {"plan", "PROFILE... [-o FILE]",
     "Writes the sections that follow from profiles, with the reasons, for you to edit.", run_plan},
    {"tune",
     "PLAN|PROFILE -o FILE [--runs N] [--seconds N] [--limit SIZE] [--scratch DIR] -- COMMAND...",
     "Runs the command again and again with changes to the plan, and keeps those that are faster.",
     run_tune},
    {"analyze", "[--json|--sarif] FILE... [-- OPTION...]",
     "Lists the allocations in C or C++ sources or a compile_commands.json, and what tiers badly.",
     run_analyze},
    {"inspect", "BINARY", "Tells how a binary was built, and whether preloading will work on it.",
     run_inspect},
    {"report",
     "PROFILE|HISTORY... [--footprint SIZE] [--limit SIZE] [--ranks N] [--scratch DIR] "
     "[--html FILE [--source DIR]]",
     "Predicts the time under each limit, with the costliest sites and loops; or shows a run.",
     run_report},
    {"top", "[--json|--prometheus] [--interval SECONDS] [--once] [-o FILE]",
     "Shows the memory and traffic of your running jobs.", run_top},
    {"coordinator", "", "Moves memory among your running jobs, to where it saves the most time.",
     run_coordinator},
    {"settings", "[--markdown]", "Lists the MAI_* environment variables.", print_settings},
    {"--version", "", "Prints the version.", print_version},
    {"--help", "", "Prints this.", print_help},
};

/* The analyzer is a separate program, so that the other subcommands do not need libclang. */
int run_analyze(char **arguments)
{
    const char *program = installed("lib/mai/analyze");
    word_list command = {0};
    add_word(&command, program_invocation_short_name);
    while (*arguments)
        add_word(&command, *arguments++);
    execv(program, (char *const *)command.words);
    die("cannot run %s: %s", program, strerror(errno));
}

static int print_help(char **arguments)
{
    expect_no_more(arguments);
    puts("MAI runs programs whose heaps are larger than their memory limit.");
    for (const struct subcommand *s = subcommands; s < subcommands + MAI_COUNT(subcommands); s++)
        printf("\n  mai %s%s%s\n      %s\n", s->name, *s->arguments ? " " : "", s->arguments,
               s->purpose);
    return EXIT_SUCCESS;
}

static int print_version(char **arguments)
{
    expect_no_more(arguments);
    puts("mai " MAI_VERSION);
    return EXIT_SUCCESS;
}

static bool asks_for_help(const char *word)
{
    return word && (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0);
}

int main(int argc, char **argv)
{
    if (argc < 2)
        die("no command was given; see 'mai --help'");
    if (asks_for_help(argv[1]) || strcmp(argv[1], "help") == 0 || asks_for_help(argv[2]))
        return print_help(argv + argc);
    for (const struct subcommand *s = subcommands; s < subcommands + MAI_COUNT(subcommands); s++) {
        if (strcmp(argv[1], s->name) == 0)
            return s->run(argv + 2);
    }
    die("'%s' is not a command; see 'mai --help'", argv[1]);
}
