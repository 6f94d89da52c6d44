#include "os/thread.h"

#include "os/fpenv.h"
#include "os/raw.h"
#include "os/sys.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The stacks are small, because they count against `ulimit -v`. */
#define STACK_BYTES (512 * MAI_KIB)

static cpu_set_t process_cpus;
_Atomic unsigned mai_numbered_threads;
MAI_THREAD_LOCAL unsigned mai_own_number;
static MAI_THREAD_LOCAL bool own;

/*
 * Records the processors that the process may use at its start. OpenMP may later bind the thread
 * that starts ours to a single core, and our threads should not inherit that binding.
 */
__attribute__((constructor)) static void remember_cpus(void)
{
    sched_getaffinity(0, sizeof process_cpus, &process_cpus);
}

static void *enter(void *function)
{
    own = true;
    mai_fpenv_leave_program();
    ((void (*)(void))(uintptr_t)function)();
    return NULL;
}

static int create(pthread_t *thread, void *function)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int error = pthread_create(thread, &attributes, enter, function);
    pthread_attr_destroy(&attributes);
    /* The program's thread-local data is taken from the stack, and may not leave enough of it. */
    return error == EINVAL ? pthread_create(thread, NULL, enter, function) : error;
}

int mai_start_thread(void (*run)(void), const char *name)
{
    /* Unlike mai_block_signals, this mask lets through the signals that glibc needs for setuid. */
    sigset_t all;
    sigfillset(&all);
    uint64_t before = mai_block_signals();
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, NULL, sizeof before);
    pthread_t thread;
    int error = create(&thread, (void *)(uintptr_t)run);
    mai_restore_signals(before);
    if (error != 0)
        return -error;
    pthread_setname_np(thread, name);
    pthread_setaffinity_np(thread, sizeof process_cpus, &process_cpus);
    pthread_detach(thread);
    return 0;
}

bool mai_own_thread(void)
{
    return own;
}

void mai_thread_disown(void)
{
    mai_unblock_signals(MAI_FAULT_SIGNALS);
    own = false;
}

/*
 * Reads a thread's `syscall` file. It starts with the number of the system call in which the thread
 * sleeps. If the thread sleeps outside a system call, it has -1 and then the stack pointer.
 */
static bool read_call(int thread, char *call, size_t size)
{
    char path[sizeof "/proc/self/task/-2147483648/syscall"];
    snprintf(path, sizeof path, "/proc/self/task/%d/syscall", thread);
    return mai_read_text(path, call, size);
}

bool mai_thread_awaits_lock(int thread)
{
    char call[16];
    return read_call(thread, call, sizeof call) && strtol(call, NULL, 10) == SYS_futex;
}

/* The program's exit handlers may use managed memory, so they run on an ordinary thread. */
static void *run_exit(void *unused)
{
    (void)unused;
    mai_restore_signals(0);
    exit(EXIT_SUCCESS);
}

/* Whether a thread is the runtime's, or one that the kernel has started for io_uring. */
static bool is_background_thread(const char *thread)
{
    char path[PATH_MAX];
    char name[32] = "";
    snprintf(path, sizeof path, "/proc/self/task/%s/comm", thread);
    mai_read_text(path, name, sizeof name);
    return strncmp(name, "mai-", strlen("mai-")) == 0 || strncmp(name, "iou-", strlen("iou-")) == 0;
}

static bool may_await_page(const char *thread)
{
    char call[16];
    if (!read_call((int)strtol(thread, NULL, 10), call, sizeof call))
        return errno != ENOENT && errno != ESRCH;
    /* A thread that has ended has a stack pointer of 0. */
    return strncmp(call, "-1 ", strlen("-1 ")) == 0 && !strstr(call, " 0x0 ") &&
           !is_background_thread(thread);
}

/*
 * Whether any thread of the process matches, or the threads cannot be listed. This avoids opendir,
 * which allocates, since a thread that is waiting for us may hold the allocator's lock.
 */
static bool any_thread(bool (*matches)(const char *thread))
{
    _Alignas(struct dirent64) char entries[4 * MAI_KIB];
    int threads = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (threads < 0)
        return true;
    bool found = false;
    for (long bytes;
         !found && (bytes = syscall(SYS_getdents64, threads, entries, sizeof entries)) > 0;) {
        for (long at = 0; !found && at < bytes;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + at);
            found = entry->d_name[0] != '.' && matches(entry->d_name);
            at += entry->d_reclen;
        }
    }
    mai_close(threads);
    return found;
}

bool mai_threads_may_await_page(void)
{
    return any_thread(may_await_page);
}

/* Whether a thread belongs to the program and is not its main thread. */
static bool is_other_program_thread(const char *thread)
{
    return strtol(thread, NULL, 10) != getpid() && !is_background_thread(thread);
}

void mai_exit_if_abandoned(void)
{
    static bool exiting;
    char text[256];
    pthread_t thread;
    if (!exiting && mai_read_text("/proc/self/status", text, sizeof text) &&
        strstr(text, "\nState:\tZ") && !any_thread(is_other_program_thread))
        exiting = pthread_create(&thread, NULL, run_exit, NULL) == 0;
}
