#include "interpose/signals.h"

#include "cache/lock.h"
#include "heap/pin.h"
#include "interpose/next.h"
#include "interpose/process.h"

#include <pthread.h>
#include <signal.h>
#include <ucontext.h>

MAI_DECLARE_NEXT(sigaction);
MAI_DECLARE_NEXT(signal);
MAI_DECLARE_NEXT(__sysv_signal);
MAI_DECLARE_NEXT(sigprocmask);
MAI_DECLARE_NEXT(pthread_sigmask);
MAI_DECLARE_NEXT(sigsuspend);
MAI_DECLARE_NEXT(sigaltstack);
MAI_DECLARE_NEXT(pthread_attr_setstack);

/* Guarded by the cache lock. */
static bool taken;
static struct sigaction programs;

/* A fault while SIGSEGV is blocked kills the process, whatever the handler. */
static const sigset_t *without_segv(const sigset_t *set, sigset_t *copy)
{
    if (!set || !sigismember(set, SIGSEGV) || !mai_enabled())
        return set;
    *copy = *set;
    sigdelset(copy, SIGSEGV);
    return copy;
}

static struct sigaction take_programs_action(void)
{
    if (mai_cache_locked())
        return (struct sigaction){.sa_handler = SIG_DFL};
    mai_cache_lock();
    struct sigaction action = programs;
    if ((unsigned)programs.sa_flags & SA_RESETHAND)
        programs.sa_handler = SIG_DFL;
    mai_cache_unlock();
    return action;
}

static void pass_on(siginfo_t *info, void *context)
{
    struct sigaction action = take_programs_action();
    bool sent = info->si_code <= 0;
    if (action.sa_handler == SIG_IGN && sent)
        return;
    if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
        /* Returning repeats the access, so the core dump shows the real fault. */
        MAI_NEXT(signal)(SIGSEGV, SIG_DFL);
        if (sent)
            raise(SIGSEGV);
        return;
    }
    /* Returning from our handler restores the mask. */
    sigset_t mask = ((ucontext_t *)context)->uc_sigmask;
    sigorset(&mask, &mask, &action.sa_mask);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    if (action.sa_flags & SA_SIGINFO)
        action.sa_sigaction(SIGSEGV, info, context);
    else
        action.sa_handler(SIGSEGV);
}

static void on_fault(int number, siginfo_t *info, void *context)
{
    (void)number;
    if (info->si_code <= 0 || !mai_migration_explains_fault(info->si_addr, context))
        pass_on(info, context);
}

void mai_signals_take_faults(void)
{
    struct sigaction ours = {
        .sa_sigaction = on_fault,
        .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART,
    };
    MAI_NEXT(sigaction)(SIGSEGV, &ours, &programs);
    taken = true;
}

/* The mask may have been inherited across exec. */
__attribute__((constructor)) static void unblock_faults(void)
{
    sigset_t faults;
    sigemptyset(&faults);
    sigaddset(&faults, SIGSEGV);
    if (mai_enabled())
        MAI_NEXT(pthread_sigmask)(SIG_UNBLOCK, &faults, NULL);
}

static int swap_fault_action(const struct sigaction *action, struct sigaction *previous)
{
    int result = 0;
    struct sigaction before;
    mai_cache_lock();
    if (taken) {
        before = programs;
        programs = action ? *action : programs;
    } else {
        result = MAI_NEXT(sigaction)(SIGSEGV, action, &before);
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
        without_segv(&action->sa_mask, &copy.sa_mask);
        action = &copy;
    }
    if (number == SIGSEGV)
        return swap_fault_action(action, previous);
    return MAI_NEXT(sigaction)(number, action, previous);
}

static sighandler_t swap_fault_handler(sighandler_t handler, unsigned flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)flags};
    struct sigaction previous;
    return swap_fault_action(&action, &previous) == 0 ? previous.sa_handler : SIG_ERR;
}

MAI_EXPORT sighandler_t signal(int number, sighandler_t handler)
{
    return number == SIGSEGV ? swap_fault_handler(handler, SA_RESTART)
                             : MAI_NEXT(signal)(number, handler);
}

/* What `signal` means in strict ISO C. */
MAI_EXPORT sighandler_t __sysv_signal(int number, sighandler_t handler)
{
    return number == SIGSEGV ? swap_fault_handler(handler, SA_RESETHAND | SA_NODEFER)
                             : MAI_NEXT(__sysv_signal)(number, handler);
}

MAI_EXPORT int sigprocmask(int how, const sigset_t *set, sigset_t *previous)
{
    sigset_t copy;
    return MAI_NEXT(sigprocmask)(how, how == SIG_UNBLOCK ? set : without_segv(set, &copy),
                                 previous);
}

MAI_EXPORT int pthread_sigmask(int how, const sigset_t *set, sigset_t *previous)
{
    sigset_t copy;
    return MAI_NEXT(pthread_sigmask)(how, how == SIG_UNBLOCK ? set : without_segv(set, &copy),
                                     previous);
}

MAI_EXPORT int sigsuspend(const sigset_t *set)
{
    sigset_t copy;
    return MAI_NEXT(sigsuspend)(without_segv(set, &copy));
}

/* The handler cannot run on a stack that is moving, so stacks are pinned until they are freed. */
MAI_EXPORT int sigaltstack(const stack_t *stack, stack_t *previous)
{
    if (stack && !(stack->ss_flags & SS_DISABLE))
        mai_pin_range((uintptr_t)stack->ss_sp, stack->ss_size);
    return MAI_NEXT(sigaltstack)(stack, previous);
}

MAI_EXPORT int pthread_attr_setstack(pthread_attr_t *attributes, void *stack, size_t bytes)
{
    mai_pin_range((uintptr_t)stack, bytes);
    return MAI_NEXT(pthread_attr_setstack)(attributes, stack, bytes);
}
