/*
 * A library that sets a SIGSEGV handler when it is loaded, in the way that $WAY names, and puts the
 * old one back when it is unloaded. The handler notes the fault in $SEEN and chains to the old one,
 * or else exits with 42 if $CRASHING says that the fault was meant.
 * With POSSESSIVE it also has a sigaction that ignores others' handlers, as UCX had before 1.13.
 */
#include "check.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef int setter(int, const struct sigaction *, struct sigaction *);

typedef struct raw_action {
    sighandler_t handler;
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
} raw_action;

setter __sigaction;

static struct sigaction old;
static int installed;

static int is(const char *way)
{
    const char *chosen = getenv("WAY");
    return chosen && strcmp(chosen, way) == 0;
}

static void *in_libc(const char *name)
{
    return dlsym(dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD), name);
}

static long call_kernel(long number, const raw_action *action, raw_action *previous)
{
    __typeof__(&syscall) call = is("unseen") ? (__typeof__(&syscall))in_libc("syscall") : syscall;
    return call(SYS_rt_sigaction, number, action, previous, sizeof action->mask);
}

/* Only libc knows how a handler returns, so the rest comes from an action that it has set. */
static int by_system_call(int number, const struct sigaction *action, struct sigaction *previous)
{
    raw_action raw = {0};
    raw_action before = {0};
    REQUIRE(signal(SIGUSR1, SIG_IGN) != SIG_ERR && call_kernel(SIGUSR1, NULL, &raw) == 0);
    raw.handler = action->sa_handler;
    raw.flags |= (unsigned)action->sa_flags;
    long result = call_kernel(number, &raw, &before);
    *previous = (struct sigaction){.sa_handler = before.handler, .sa_flags = (int)before.flags};
    return (int)result;
}

static int by_handler(int number, const struct sigaction *action, struct sigaction *previous)
{
    const char *name = getenv("WAY");
    __typeof__(&signal) set =
        (__typeof__(&signal))(getenv("IN_LIBC") ? in_libc(name) : dlsym(RTLD_DEFAULT, name));
    *previous = (struct sigaction){.sa_handler = set(number, action->sa_handler)};
    return previous->sa_handler == SIG_ERR;
}

static setter *next_sigaction(void)
{
    void *next = dlsym(RTLD_NEXT, "sigaction");
    return (setter *)(next ? next : dlsym(RTLD_DEFAULT, "sigaction"));
}

static setter *versioned_sigaction(void)
{
    void *found = dlvsym(RTLD_DEFAULT, "sigaction", "GLIBC_2.2.5");
    return (setter *)(found ? found : dlvsym(RTLD_DEFAULT, "sigaction", "GLIBC_2.17"));
}

static setter *chosen_way(void)
{
    if (is("next"))
        return next_sigaction();
    if (is("handle"))
        return (setter *)in_libc("sigaction");
    if (is("version"))
        return versioned_sigaction();
    if (is("alias"))
        return __sigaction;
    return is("syscall") || is("unseen") ? by_system_call : by_handler;
}

#ifdef POSSESSIVE
int sigaction(int number, const struct sigaction *action, struct sigaction *previous)
{
    return next_sigaction()(number, installed && number == SIGSEGV ? NULL : action, previous);
}
#endif

static void report_crash(int number, siginfo_t *info, void *context)
{
    REQUIRE(!getenv("SEEN") && setenv("SEEN", "1", 0) == 0);
    if (old.sa_flags & SA_SIGINFO)
        old.sa_sigaction(number, info, context);
    else if (old.sa_handler != SIG_DFL)
        old.sa_handler(number);
    _exit(getenv("CRASHING") ? 42 : EXIT_FAILURE);
}

__attribute__((constructor)) static void install(void)
{
    struct sigaction action = {.sa_sigaction = report_crash, .sa_flags = SA_SIGINFO};
    REQUIRE(chosen_way()(SIGSEGV, &action, &old) == 0);
    installed = 1;
}

__attribute__((destructor)) static void uninstall(void)
{
    struct sigaction own;
    REQUIRE(installed && chosen_way()(SIGSEGV, &old, &own) == 0);
}
