#include "driver/timed_run.h"

#include "driver/command.h"
#include "driver/subcommands.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* The time between SIGTERM and SIGKILL, in which a launcher such as mpirun can end its ranks. */
#define GRACE_SECONDS 3
#define SIGNALLED 128

static const char *directory, *plan_file, *log_file, *error_file;

static void clean_up(void)
{
    unlink(plan_file);
    unlink(log_file);
    unlink(error_file);
    rmdir(directory);
}

/*
 * Makes a temporary directory in the working directory, which ranks on other nodes are more likely
 * to see than any other.
 */
static void prepare(void)
{
    char *made = mkdtemp(format("%s", "mai-tune-XXXXXX"));
    directory = made ? realpath(made, NULL) : NULL;
    if (!directory)
        die("cannot make a directory here for the timed runs: %s", strerror(errno));
    plan_file = format("%s/plan.json", directory);
    log_file = format("%s/sections", directory);
    error_file = format("%s/errors", directory);
    atexit(clean_up);
    setenv("MAI_PLAN", plan_file, 1);
    setenv("MAI_SECTION_LOG", log_file, 1);
}

/* Starts the command in a process group of its own. */
static pid_t start(char **command, const sigset_t *mask)
{
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDERR_FILENO, error_file,
                                     O_WRONLY | O_CREAT | O_TRUNC, DEFFILEMODE);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);
    posix_spawnattr_setsigmask(&attributes, mask);
    pid_t child;
    int error = posix_spawnp(&child, *command, &files, &attributes, command, environ);
    if (error != 0)
        die("cannot run %s: %s", *command, strerror(error));
    posix_spawn_file_actions_destroy(&files);
    posix_spawnattr_destroy(&attributes);
    return child;
}

static double now(void)
{
    return (double)mai_now() / (double)MAI_SECOND;
}

/*
 * Waits for the child, without reaping it. Returns SIGCHLD if it has ended, another of `signals` if
 * that came first, or 0 if the deadline has passed.
 */
static int await(pid_t child, const sigset_t *signals, double deadline)
{
    for (;;) {
        siginfo_t ended = {0};
        if (waitid(P_PID, (id_t)child, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || ended.si_pid)
            return SIGCHLD;
        double left = fmin(deadline - now(), 1);
        if (left <= 0)
            return 0;
        struct timespec wait = {.tv_nsec = (long)(left * (double)(MAI_SECOND - 1))};
        int received = sigtimedwait(signals, NULL, &wait);
        if (received > 0 && received != SIGCHLD)
            return received;
    }
}

static void read_log(timed_run *result, const mai_plan *plan)
{
    FILE *log = fopen(log_file, "re");
    if (!log) {
        result->failure = "did not run MAI to a normal exit; build it with mai-cc";
        return;
    }
    measured_section one;
    char name[BUFSIZ];
    while (fscanf(log, "%" SCNu64 "%" SCNu64 "%" SCNu64 "\t%1023[^\n]", &one.peak_bytes,
                  &one.misses, &one.stall_ns, name) == 4) {
        for (size_t i = 0; i < plan->section_count; i++) {
            measured_section *sum = &result->sections[i];
            if (strcmp(name, plan->sections[i].plan.name) == 0)
                *sum = (measured_section){mai_max(sum->peak_bytes, one.peak_bytes),
                                          sum->misses + one.misses, sum->stall_ns + one.stall_ns};
        }
    }
    fclose(log);
}

timed_run run_timed(char **command, const mai_plan *plan, double most_seconds)
{
    sigset_t signals;
    sigset_t before;
    sigemptyset(&signals);
    static const int awaited[] = {SIGCHLD, SIGHUP, SIGINT, SIGTERM};
    for (size_t i = 0; i < MAI_COUNT(awaited); i++)
        sigaddset(&signals, awaited[i]);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &signals, &before);
    if (!directory)
        prepare();
    save_plan(plan, plan_file);
    unlink(log_file);

    double started = now();
    pid_t child = start(command, &before);
    int cause = await(child, &signals, started + most_seconds);
    timed_run result = {.seconds = now() - started, .timed_out = cause == 0};
    if (cause != SIGCHLD) {
        kill(-child, SIGTERM);
        await(child, &signals, now() + GRACE_SECONDS);
        kill(-child, SIGKILL);
    }
    int status = 0;
    waitpid(child, &status, 0);
    if (cause != SIGCHLD && cause != 0)
        exit(SIGNALLED + cause);
    sigprocmask(SIG_SETMASK, &before, NULL);

    if (result.timed_out)
        result.failure = "was stopped for taking too long";
    else if (WIFSIGNALED(status))
        result.failure = format("was ended by a signal (%s)", strsignal(WTERMSIG(status)));
    else if (status != 0)
        result.failure = format("exited with status %d", WEXITSTATUS(status));
    else
        read_log(&result, plan);
    return result;
}

void show_errors(void)
{
    FILE *errors = fopen(error_file, "re");
    for (int letter; errors && (letter = getc(errors)) != EOF;)
        putc(letter, stderr);
    if (errors)
        fclose(errors);
}
