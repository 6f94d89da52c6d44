#undef _FORTIFY_SOURCE

#include "interpose/signals.h"

#include "cache/cache.h"
#include "cache/space.h"
#include "heap/control.h"
#include "heap/map.h"
#include "heap/pin.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "os/log.h"
#include "os/peek.h"
#include "os/sys.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <ucontext.h>

MAI_DECLARE_NEXT(sigaction);
MAI_DECLARE_NEXT(signal);
MAI_DECLARE_NEXT(__sysv_signal);
MAI_DECLARE_NEXT(sigaltstack);
MAI_DECLARE_NEXT(pthread_attr_setstack);
MAI_DECLARE_NEXT(setcontext);
MAI_DECLARE_NEXT(swapcontext);

/* Guarded by the cache lock. */
static bool taken;
static struct sigaction programs_segv, programs_bus;

static bool is_fault(int number)
{
    return number == SIGSEGV || number == SIGBUS;
}

static struct sigaction *programs_action(int number)
{
    return number == SIGSEGV ? &programs_segv : &programs_bus;
}

/* A fault while its signal is blocked kills the process, whatever the handler. */
static const sigset_t *without_faults(const sigset_t *set, sigset_t *copy)
{
    if (!set || !(sigismember(set, SIGSEGV) || sigismember(set, SIGBUS)) || !mai_enabled())
        return set;
    *copy = *set;
    sigdelset(copy, SIGSEGV);
    sigdelset(copy, SIGBUS);
    return copy;
}

static struct sigaction take_programs_action(int number)
{
    if (mai_cache_locked())
        return (struct sigaction){.sa_handler = SIG_DFL};
    mai_cache_lock();
    struct sigaction action = *programs_action(number);
    if ((unsigned)action.sa_flags & SA_RESETHAND)
        programs_action(number)->sa_handler = SIG_DFL;
    mai_cache_unlock();
    return action;
}

static void pass_on(int number, siginfo_t *info, void *context)
{
    struct sigaction action = take_programs_action(number);
    bool sent = info->si_code <= 0;
    if (action.sa_handler == SIG_IGN && sent)
        return;
    if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
        /* Returning repeats the access, so the core dump shows the real fault. */
        MAI_NEXT(signal)(number, SIG_DFL);
        if (sent)
            raise(number);
        return;
    }
    /* Returning from our handler restores the mask. */
    sigset_t mask = ((ucontext_t *)context)->uc_sigmask;
    sigorset(&mask, &mask, &action.sa_mask);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    if (action.sa_flags & SA_SIGINFO)
        action.sa_sigaction(number, info, context);
    else
        action.sa_handler(number);
}

/*
 * The kernel could not read a window's page, or find a block for one that is being written. Returns
 * whether the access is worth trying again.
 */
static bool explain_bus_error(const siginfo_t *info)
{
    static MAI_THREAD_LOCAL const mai_line *last_rescued;
    uintptr_t address = (uintptr_t)info->si_addr;
    const mai_line *line = mai_map_span(address, 1).from;
    if (info->si_code != BUS_ADRERR || !line || mai_line_resident(line))
        return false;
    size_t room = mai_cache.store->free_bytes();
    /* When it is evicted, it goes to a disk that has room. */
    if (mai_settings.paths.count > 1 && room >= mai_line_size() && line != last_rescued) {
        mai_heap_fetch((mai_range){address, address + 1}, MAI_USE_WRITE);
        last_rescued = mai_line_resident(line) ? NULL : line;
        return true;
    }
    if (room < mai_line_size() && mai_space_awaits(-ENOSPC, mai_line_size())) {
        mai_sleep(MAI_SPACE_PAUSE);
        return true;
    }
    mai_fatal("cannot page %p in %s, which has %s free: %s", info->si_addr,
              mai_cache.store->describe(), mai_size(room).text,
              room < mai_line_size() ? "the disk is full; set MAI_PATH to a larger one"
                                     : "a quota was reached, or the disk has failed");
}

static void on_fault(int number, siginfo_t *info, void *context)
{
    int saved = errno;
    bool ours = number == SIGBUS
                    ? explain_bus_error(info)
                    : info->si_code > 0 && mai_migration_explains_fault(info->si_addr, context);
    errno = saved;
    if (!ours && info->si_code > 0)
        mai_peek_recover(info->si_addr);
    if (!ours)
        pass_on(number, info, context);
}

void mai_signals_take_faults(void)
{
    if (taken)
        return;
    struct sigaction ours = {
        .sa_sigaction = on_fault,
        .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART,
    };
    MAI_NEXT(sigaction)(SIGSEGV, &ours, &programs_segv);
    MAI_NEXT(sigaction)(SIGBUS, &ours, &programs_bus);
    taken = true;
    mai_peek_expect_faults();
}

/* The mask may have been inherited across exec. */
__attribute__((constructor)) static void unblock_faults(void)
{
    sigset_t faults;
    sigemptyset(&faults);
    sigaddset(&faults, SIGSEGV);
    sigaddset(&faults, SIGBUS);
    if (mai_enabled())
        pthread_sigmask(SIG_UNBLOCK, &faults, NULL);
}

static int swap_fault_action(int number, const struct sigaction *action, struct sigaction *previous)
{
    /* A child that is about to call exec resets its handlers, which must not reset its parent's. */
    bool borrowed = mai_in_borrowed_memory();
    int result = 0;
    struct sigaction before;
    mai_cache_lock();
    if (taken) {
        before = *programs_action(number);
        *programs_action(number) = action && !borrowed ? *action : before;
    } else {
        result = MAI_NEXT(sigaction)(number, action, &before);
    }
    mai_cache_unlock();
    if (previous && result == 0)
        *previous = before;
    return result;
}

MAI_EXPORT int sigaction(int number, const struct sigaction *action, struct sigaction *previous)
{
    struct sigaction copy;
    if (action) {
        copy = *action;
        without_faults(&action->sa_mask, &copy.sa_mask);
        action = &copy;
    }
    if (is_fault(number))
        return swap_fault_action(number, action, previous);
    return MAI_NEXT(sigaction)(number, action, previous);
}

static sighandler_t swap_fault_handler(int number, sighandler_t handler, unsigned flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)flags};
    struct sigaction previous;
    return swap_fault_action(number, &action, &previous) == 0 ? previous.sa_handler : SIG_ERR;
}

MAI_EXPORT sighandler_t signal(int number, sighandler_t handler)
{
    return is_fault(number) ? swap_fault_handler(number, handler, SA_RESTART)
                            : MAI_NEXT(signal)(number, handler);
}

/* What `signal` means in strict ISO C. */
MAI_EXPORT sighandler_t __sysv_signal(int number, sighandler_t handler)
{
    return is_fault(number) ? swap_fault_handler(number, handler, SA_RESETHAND | SA_NODEFER)
                            : MAI_NEXT(__sysv_signal)(number, handler);
}

/* The calls that take a mask called `set`. Among `arguments`, OPEN stands for it. */
#define MASKING(name, parameters, arguments)                                                       \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT int name parameters                                                                 \
    {                                                                                              \
        sigset_t copy;                                                                             \
        return MAI_NEXT(name) arguments;                                                           \
    }
#define OPEN without_faults(set, &copy)

// clang-format off
MASKING(sigprocmask, (int how, const sigset_t *set, sigset_t *previous),
        (how, how == SIG_UNBLOCK ? set : OPEN, previous))
MASKING(pthread_sigmask, (int how, const sigset_t *set, sigset_t *previous),
        (how, how == SIG_UNBLOCK ? set : OPEN, previous))
MASKING(pthread_attr_setsigmask_np, (pthread_attr_t *attributes, const sigset_t *set),
        (attributes, OPEN))
MASKING(sigsuspend, (const sigset_t *set), (OPEN))
MASKING(ppoll, (struct pollfd *fds, nfds_t n, const struct timespec *time, const sigset_t *set),
        (fds, n, time, OPEN))
MASKING(pselect, (int n, fd_set *in, fd_set *out, fd_set *errors, const struct timespec *time,
                  const sigset_t *set),
        (n, in, out, errors, time, OPEN))
MASKING(epoll_pwait, (int fd, struct epoll_event *events, int n, int time, const sigset_t *set),
        (fd, events, n, time, OPEN))
// clang-format on

/* The handler cannot run on a stack that is moving, so stacks stay in memory until they are freed.
 */
MAI_EXPORT int sigaltstack(const stack_t *stack, stack_t *previous)
{
    if (stack && !(stack->ss_flags & SS_DISABLE))
        mai_fix_range((uintptr_t)stack->ss_sp, stack->ss_size, true);
    return MAI_NEXT(sigaltstack)(stack, previous);
}

MAI_EXPORT int pthread_attr_setstack(pthread_attr_t *attributes, void *stack, size_t bytes)
{
    mai_fix_range((uintptr_t)stack, bytes, true);
    return MAI_NEXT(pthread_attr_setstack)(attributes, stack, bytes);
}

/* The kernel reads and writes the mask within the context. */
static void fix_context(const ucontext_t *context)
{
    mai_fix_range((uintptr_t)context, sizeof *context, true);
    mai_fix_range((uintptr_t)context->uc_stack.ss_sp, context->uc_stack.ss_size, true);
}

MAI_EXPORT int setcontext(const ucontext_t *context)
{
    fix_context(context);
    return MAI_NEXT(setcontext)(context);
}

MAI_EXPORT int swapcontext(ucontext_t *current, const ucontext_t *context)
{
    mai_fix_range((uintptr_t)current, sizeof *current, true);
    fix_context(context);
    return MAI_NEXT(swapcontext)(current, context);
}
