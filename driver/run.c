/*
 * `mai run` starts a command with the runtime preloaded. It replaces itself with the command by
 * exec, so the exit status and the signals are the command's own.
 */
#include "driver/binary.h"
#include "driver/command.h"
#include "driver/subcommands.h"
#include "os/log.h"
#include "os/scratch.h"
#include "profiles/output.h"
#include "profiles/profile.h"
#include "store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The exit statuses that a shell uses for these failures. */
#define CANNOT_EXECUTE 126
#define NOT_FOUND 127

static void prepend(const char *variable, const char *item)
{
    const char *rest = getenv(variable);
    setenv(variable, rest && *rest ? format("%s:%s", item, rest) : item, 1);
}

static void preload_runtime(void)
{
    const char *runtime = installed("lib/libmai.so");
    if (strpbrk(runtime, ":;$"))
        die("the loader cannot take the path %s; install MAI where there is no ':', ';' or '$'",
            runtime);
    /* The loader also splits LD_PRELOAD at spaces, so such a path goes in LD_LIBRARY_PATH. */
    if (strchr(runtime, ' '))
        prepend("LD_LIBRARY_PATH", installed("lib"));
    prepend("LD_PRELOAD", strchr(runtime, ' ') ? strrchr(runtime, '/') + 1 : runtime);
    setenv("MAI_ENABLE", "1", 1);
}

/* This only warns, because the command may start other programs that can be preloaded. */
static void warn_if_not_preloadable(const char *name)
{
    int fd = open(find_program(name), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat info;
    if (fd < 0 || fstat(fd, &info) != 0)
        return;
    if (is_linked_statically(fd))
        mai_log("%s is linked statically, so its own memory will not be managed", name);
    else if ((info.st_mode & S_ISUID) && info.st_uid != getuid())
        mai_log("%s is set-user-ID, so the loader will not preload MAI into it", name);
    close(fd);
}

static bool take_profile_option(char ***arguments)
{
    const char *generate = take_option(arguments, "--profile-generate");
    const char *use = generate ? NULL : take_option(arguments, "--profile-use");
    if (generate)
        setenv("MAI_PROFILE_GENERATE", generate, 1);
    if (use)
        setenv("MAI_PROFILE_USE", use, 1);
    return generate || use;
}

/*
 * Checks the profile options now, so that a mistake is not reported only at the end of a long run,
 * or once by each of its processes.
 */
static void check_profiles(void)
{
    const char *directory = mai_settings.profile_generate;
    if (directory && mai_settings.profile_use)
        die("a run cannot both generate a profile and use one");
    if (directory)
        mai_make_directories(directory);
    if (directory && access(format("%s/.", directory), W_OK) != 0)
        die("cannot write profiles to %s: %s", directory, strerror(errno));
    mai_profile profile = {0};
    mai_profile_error problem;
    if (mai_settings.profile_use && !mai_profile_load(&profile, mai_settings.profile_use, &problem))
        die("%s", problem.text);
    mai_profile_free(&profile);
}

/* Paths are exported as absolute, since the command may start programs in other directories. */
static void export_path(const char *variable, const char *absolute)
{
    if (absolute)
        setenv(variable, absolute, 1);
}

int run_command(char **arguments)
{
    char **command = take_setting_options(arguments, take_profile_option);
    if (!*command)
        die("no command to run; try 'mai run -- ./program'");
    if (!mai_scratch_check())
        return EXIT_FAILURE;
    mai_stores_check();
    check_profiles();
    const char *paths = mai_settings.paths.path[0];
    for (size_t i = 1; i < mai_settings.paths.count; i++)
        paths = format("%s:%s", paths, mai_settings.paths.path[i]);
    export_path("MAI_PATH", paths);
    export_path("MAI_TOKEN_FILE", mai_settings.token_file);
    if (mai_settings.coordinator && *mai_settings.coordinator)
        export_path("MAI_COORDINATOR", mai_settings.coordinator);
    export_path("MAI_PLAN", mai_settings.plan);
    export_path("MAI_PROFILE_GENERATE", mai_settings.profile_generate);
    export_path("MAI_PROFILE_USE", mai_settings.profile_use);
    preload_runtime();
    warn_if_not_preloadable(*command);
    execvp(*command, command);
    int error = errno;
    mai_log("cannot run %s: %s", *command, strerror(error));
    return error == ENOENT ? NOT_FOUND : CANNOT_EXECUTE;
}
