/* mai-cc, mai-c++ and mai-fc: the compiler, with MAI's pass and runtime. Pass -### to see the
 * commands. */
#include "driver/options.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TO_FRONT_END (MAI_FORTRAN ? "-Xflang" : "-Xclang")

/* The training run may start in any directory. */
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
     * The plugin is loaded once more, early enough for its options to be known. And sites are named
     * by source location: asking for remarks makes the compiler track those, and emits nothing.
     */
    if (MAI_FORTRAN) {
        add_words(command, TO_FRONT_END, "-load", TO_FRONT_END, plugin, "-Rpass=^$", NULL);
    } else {
        add_word(command, format("-fplugin=%s", plugin));
        add_words(command, TO_FRONT_END, "-opt-record-format", TO_FRONT_END, "yaml", NULL);
        add_words(command, "-idirafter", installed("include"), NULL);
    }
    if (given->profile_generate)
        add_pass_option(command, "-mai-profile-generate", absolute(given->profile_generate));
    if (given->profile_use)
        add_pass_option(command, "-mai-profile-use", given->profile_use);
    if (given->plan)
        add_pass_option(command, "-mai-plan", given->plan);
}

/* First on the link line, so that its malloc is found first; and kept even if nothing calls it. */
static void add_runtime(word_list *command)
{
    add_word(command, "-Wl,--push-state,--no-as-needed");
    if (!MAI_FORTRAN)
        add_word(command, "-Xlinker");
    add_words(command, installed("lib/libmai.so"), "-Wl,--pop-state", "-rpath", installed("lib"),
              NULL);
    /* Fortran's library assigns whole arrays with these. */
    if (MAI_FORTRAN)
        add_word(command, "-Wl,--wrap=memcpy,--wrap=memmove");
}

int main(int argc, char **argv)
{
    options given = parse_options(argv + (argc > 0));
    if (given.profile_generate && given.profile_use)
        die("-fmai-profile-generate and -fmai-profile-use are for separate builds; give one");
    if (given.static_option && !given.skips_link)
        die("'%s' cannot be used: MAI's runtime is a shared library", given.static_option);

    word_list command = {0};
    add_word(&command, MAI_COMPILER);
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
    for (size_t i = 0; i < given.for_clang.count; i++)
        add_word(&command, given.for_clang.words[i]);

    execv(MAI_COMPILER, (char *const *)command.words);
    die("cannot run %s: %s; install the compiler that MAI was built for", MAI_COMPILER,
        strerror(errno));
}
