/* mai run. It becomes the command, whose exit status and signals are therefore its own. */
#include "driver/command.h"
#include "driver/subcommands.h"
#include "os/log.h"
#include "os/scratch.h"
#include "profiles/output.h"
#include "profiles/profile.h"
#include "store/store.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* As a shell has them. */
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
    /* LD_PRELOAD is split at spaces too. */
    if (strchr(runtime, ' '))
        prepend("LD_LIBRARY_PATH", installed("lib"));
    prepend("LD_PRELOAD", strchr(runtime, ' ') ? strrchr(runtime, '/') + 1 : runtime);
    setenv("MAI_ENABLE", "1", 1);
}

static bool is_static(int fd)
{
    Elf64_Ehdr file;
    if (pread(fd, &file, sizeof file, 0) != sizeof file ||
        memcmp(file.e_ident, ELFMAG, SELFMAG) != 0 || file.e_ident[EI_CLASS] != ELFCLASS64)
        return false;
    Elf64_Phdr header;
    for (size_t i = 0; i < file.e_phnum; i++) {
        off_t at = (off_t)(file.e_phoff + i * sizeof header);
        if (pread(fd, &header, sizeof header, at) != sizeof header || header.p_type == PT_INTERP)
            return false;
    }
    return true;
}

/* It is run all the same, since it may start others that can be preloaded. */
static void warn_if_out_of_reach(const char *name)
{
    int fd = open(find_program(name), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat info;
    if (fd < 0 || fstat(fd, &info) != 0)
        return;
    if (is_static(fd))
        mai_log("%s is linked statically, so its own memory will not be managed", name);
    else if ((info.st_mode & S_ISUID) && info.st_uid != getuid())
        mai_log("%s is set-user-ID, so the loader will not preload MAI into it", name);
    close(fd);
}

static char **take_options(char **arguments)
{
    while (*arguments && **arguments == '-' && strcmp(*arguments, "--") != 0) {
        const char *generate = take_option(&arguments, "--profile-generate");
        const char *use = generate ? NULL : take_option(&arguments, "--profile-use");
        if (generate || use)
            setenv(generate ? "MAI_PROFILE_GENERATE" : "MAI_PROFILE_USE", generate ? generate : use,
                   1);
        else
            take_setting_option(&arguments);
    }
    return take_setting_options(arguments);
}

/* A fault shows now, and not at the end of a long run or in each process of it. */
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
    mai_profile_error fault;
    if (mai_settings.profile_use && !mai_profile_load(&profile, mai_settings.profile_use, &fault))
        die("%s", fault.text);
    mai_profile_free(&profile);
}

/* The command may start others from another directory. */
static void export_path(const char *variable, const char *absolute)
{
    if (absolute)
        setenv(variable, absolute, 1);
}

int run_command(char **arguments)
{
    char **command = take_options(arguments);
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
    warn_if_out_of_reach(*command);
    execvp(*command, command);
    int error = errno;
    mai_log("cannot run %s: %s", *command, strerror(error));
    return error == ENOENT ? NOT_FOUND : CANNOT_EXECUTE;
}
