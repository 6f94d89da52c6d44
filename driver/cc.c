/* mai-cc, mai-c++ and mai-fc run clang or flang with MAI's pass and runtime added. */
#include "driver/options.h"
#include "driver/stamp.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TO_FRONT_END (MAI_FORTRAN ? "-Xflang" : "-Xclang")

/* The profile directory is made absolute, since the training run may start in any directory. */
static const char *absolute(const char *path)
{
    if (path[0] == '/')
        return path;
    const char *here = get_current_dir_name();
    if (!here)
        die("cannot find the current directory: %s", strerror(errno));
    return format("%s/%s", here, path);
}

static void add_pass_option(word_list *command, const char *name, const char *value)
{
    add_words(command, TO_FRONT_END, "-mllvm", TO_FRONT_END, format("%s=%s", name, value), NULL);
}

static void add_pass(word_list *command, const options *given)
{
    const char *plugin = installed("lib/mai/mai-pass.so");
    add_word(command, format("-fpass-plugin=%s", plugin));
    /*
     * The plugin is loaded a second time, early enough for its options to be recognized. Sites are
     * named by their source locations, so we also ask for remarks: that makes the compiler track
     * locations, without emitting anything.
     */
    if (MAI_FORTRAN) {
        add_words(command, TO_FRONT_END, "-load", TO_FRONT_END, plugin, "-Rpass=^$", NULL);
    } else {
        add_word(command, format("-fplugin=%s", plugin));
        add_words(command, TO_FRONT_END, "-opt-record-format", TO_FRONT_END, "yaml", NULL);
        add_words(command, "-idirafter", installed("include"), NULL);
    }
    if (given->profile_generate)
        add_pass_option(command, "-mai-profile-generate", given->profile_generate);
    if (given->profile_use)
        add_pass_option(command, "-mai-profile-use", given->profile_use);
    if (given->plan)
        add_pass_option(command, "-mai-plan", given->plan);
    if (given->check)
        add_pass_option(command, "-mai-check", "true");
}

/*
 * The runtime comes first on the link line so that its malloc is found first, and it is kept even
 * if nothing calls it. The linker sees a stub with only MAI's own functions. Otherwise a build
 * system's test for MPI or CUDA would find our wrappers of their functions.
 */
static void add_runtime(word_list *command)
{
    add_word(command, "-Wl,--push-state,--no-as-needed");
    if (!MAI_FORTRAN)
        add_word(command, "-Xlinker");
    add_words(command, installed("lib/mai/link/libmai.so"), "-Wl,--pop-state", "-rpath",
              installed("lib"), NULL);
    /* Fortran's runtime library uses these functions to assign whole arrays. */
    if (MAI_FORTRAN)
        add_word(command, "-Wl,--wrap=memcpy,--wrap=memmove");
}

static void print_help(void)
{
    printf("%s is %s with MAI's pass and runtime. It adds these options:\n\n"
           "  -fmai-profile-generate[=DIR]  Build for training, with profiles written to DIR\n"
           "  -fmai-profile-use[=PATH]      Use a profile, or all those in a directory\n"
           "  -fmai-plan=FILE               Take the sections from a plan\n"
           "  -fmai-check                   Build a program that tests MAI's proofs as it runs\n"
           "  -Rpass=mai -Rpass-missed=mai  Say what was done with each loop, and why not\n\n",
           program_invocation_short_name, MAI_COMPILER);
    fflush(stdout);
}

/* Falls back to PATH, since MAI may have been built on a machine that keeps LLVM elsewhere. */
static const char *find_compiler(void)
{
    if (access(MAI_LLVM_BIN "/" MAI_COMPILER, X_OK) == 0)
        return MAI_LLVM_BIN "/" MAI_COMPILER;
    const char *versioned = find_program(MAI_COMPILER "-" MAI_LLVM_MAJOR);
    return strchr(versioned, '/') ? versioned : find_program(MAI_COMPILER);
}

int main(int argc, char **argv)
{
    options given = parse_options(argv + (argc > 0));
    if (given.profile_generate && given.profile_use)
        die("-fmai-profile-generate and -fmai-profile-use are for separate builds; give one");
    if (given.static_option && !given.skips_link)
        die("'%s' cannot be used: MAI's runtime is a shared library", given.static_option);
    if (given.sanitizer && given.has_inputs)
        die("'-fsanitize=%s' cannot be used: it replaces malloc, as MAI does", given.sanitizer);
    if (given.profile_generate)
        given.profile_generate = absolute(given.profile_generate);
    if (given.asks_for_help)
        print_help();

    word_list command = {0};
    add_word(&command, find_compiler());
    if (given.has_inputs && MAI_FORTRAN) {
        /* flang cannot be told that some options may go unused. */
        if (given.has_sources)
            add_pass(&command, &given);
        if (!given.skips_link)
            add_runtime(&command);
    } else if (given.has_inputs) {
        add_word(&command, "--start-no-unused-arguments");
        add_pass(&command, &given);
        if (!given.skips_link)
            add_runtime(&command);
        add_word(&command, "--end-no-unused-arguments");
    }
    /* Everything after "--" is an input file, so our options must go before it. */
    const char **word = given.for_clang.words;
    for (; word && *word && strcmp(*word, "--") != 0; word++)
        add_word(&command, *word);
    if (given.has_sources && !MAI_FORTRAN)
        add_stamp(&command, &given);
    for (; word && *word; word++)
        add_word(&command, *word);

    execv(command.words[0], (char *const *)command.words);
    die("cannot run %s: %s; MAI needs that of LLVM %s", command.words[0], strerror(errno),
        MAI_LLVM_MAJOR);
}
