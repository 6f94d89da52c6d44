#undef _FORTIFY_SOURCE

#include "interpose/signals.h"

#include "heap/pin.h"
#include "interpose/definitions.h"
#include "interpose/faults.h"
#include "interpose/process.h"
#include "os/sys.h"

#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <ucontext.h>

/* glibc deprecates some of the functions that we must interpose. */
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

MAI_DECLARE_NEXT(sigaltstack);
MAI_DECLARE_NEXT(pthread_attr_setstack);
MAI_DECLARE_NEXT(setcontext);
MAI_DECLARE_NEXT(swapcontext);

/*
 * Returns `set` without the fault signals, using `copy` if need be. A fault while its signal is
 * blocked kills the process, whatever the handler.
 */
static const sigset_t *without_faults(const sigset_t *set, sigset_t *copy)
{
    if (!set || !(sigismember(set, SIGSEGV) || sigismember(set, SIGBUS)) || !mai_enabled())
        return set;
    *copy = *set;
    sigdelset(copy, SIGSEGV);
    sigdelset(copy, SIGBUS);
    return copy;
}

static const sigset_t *for_change(int how, const sigset_t *set, sigset_t *copy)
{
    if (how != SIG_UNBLOCK)
        return without_faults(set, copy);
    if (set)
        mai_faults_unblock(set);
    return set;
}

/* The mask may have been inherited across exec. */
__attribute__((constructor)) static void unblock_faults(void)
{
    if (mai_enabled())
        mai_unblock_signals(MAI_FAULT_SIGNALS);
}

/* The functions named set_... replace glibc's, below any library that interposes those. */

static int set_action(int number, const struct sigaction *action, struct sigaction *previous)
{
    struct sigaction copy;
    if (action) {
        copy = *action;
        without_faults(&action->sa_mask, &copy.sa_mask);
        action = &copy;
    }
    return (mai_is_fault(number) ? mai_faults_swap : mai_glibc_sigaction)(number, action, previous);
}

static sighandler_t swap_handler(const char *name, int number, sighandler_t handler, unsigned flags)
{
    if (!mai_is_fault(number) || handler == SIG_ERR)
        return ((__typeof__(&signal))mai_glibc_definition(name))(number, handler);
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)flags};
    struct sigaction previous;
    return mai_faults_swap(number, &action, &previous) == 0 ? previous.sa_handler : SIG_ERR;
}

static sighandler_t set_bsd_handler(int number, sighandler_t handler)
{
    return swap_handler("signal", number, handler, SA_RESTART);
}

static sighandler_t set_sysv_handler(int number, sighandler_t handler)
{
    return swap_handler("sysv_signal", number, handler, SA_RESETHAND | SA_NODEFER);
}

static sighandler_t set_disposition(int number, sighandler_t handler)
{
    struct sigaction present;
    if (!mai_is_fault(number) || !mai_enabled())
        return ((__typeof__(&sigset))mai_glibc_definition("sigset"))(number, handler);
    if (handler != SIG_HOLD)
        return swap_handler("sigset", number, handler, 0);
    return mai_faults_swap(number, NULL, &present) == 0 ? present.sa_handler : SIG_ERR;
}

static int set_ignored(int number)
{
    return set_action(number, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
}

#define ACTION (int number, const struct sigaction *action, struct sigaction *previous)
#define HANDLER (int number, sighandler_t handler)

// clang-format off
#define EACH_SETTER(apply) \
    apply(int, sigaction, set_action, ACTION, (number, action, previous)) \
    apply(int, __sigaction, set_action, ACTION, (number, action, previous)) \
    apply(sighandler_t, signal, set_bsd_handler, HANDLER, (number, handler)) \
    apply(sighandler_t, bsd_signal, set_bsd_handler, HANDLER, (number, handler)) \
    apply(sighandler_t, ssignal, set_bsd_handler, HANDLER, (number, handler)) \
    apply(sighandler_t, sysv_signal, set_sysv_handler, HANDLER, (number, handler)) \
    apply(sighandler_t, __sysv_signal, set_sysv_handler, HANDLER, (number, handler)) \
    apply(sighandler_t, sigset, set_disposition, HANDLER, (number, handler)) \
    apply(int, sigignore, set_ignored, (int number), (number))
// clang-format on

/* If a later library interposes the function too, it is called as it would be without MAI. */
#define WRAPPER(type, name, replacement, parameters, arguments)                                    \
    type name parameters;                                                                          \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT type name parameters                                                                \
    {                                                                                              \
        __typeof__(&(name)) next = MAI_NEXT(name);                                                 \
        if (!mai_next_interposer(mai_runtime_link_map(), #name))                                   \
            return replacement arguments;                                                          \
        type result = next arguments;                                                              \
        if (mai_is_fault(number))                                                                  \
            mai_faults_retake();                                                                   \
        return result;                                                                             \
    }
EACH_SETTER(WRAPPER)

#define ROW(type, name, replacement, parameters, arguments) {#name, (mai_function)(replacement)},

mai_function mai_signals_replacement(const char *name)
{
    static const struct {
        char name[sizeof "__sysv_signal"];
        mai_function function;
    } replacements[] = {EACH_SETTER(ROW)};
    for (size_t i = 0; i < MAI_COUNT(replacements); i++) {
        if (mai_same_name(name, replacements[i].name))
            return replacements[i].function;
    }
    return NULL;
}

int mai_signals_set_raw(int number, const mai_raw_action *action, mai_raw_action *previous)
{
    struct sigaction wanted = {0};
    struct sigaction before;
    if (action) {
        wanted.sa_handler = action->handler;
        wanted.sa_flags = (int)action->flags;
        wanted.sa_restorer = action->restorer;
        memcpy(&wanted.sa_mask, &action->mask, sizeof action->mask);
    }
    if (set_action(number, action ? &wanted : NULL, &before) != 0)
        return -1;
    if (previous) {
        *previous =
            (mai_raw_action){before.sa_handler, (unsigned)before.sa_flags, before.sa_restorer, 0};
        memcpy(&previous->mask, &before.sa_mask, sizeof previous->mask);
    }
    return 0;
}

/*
 * Defines a wrapper for a call that takes a mask named `set`. In `arguments`, SAFE_SET is that mask
 * without the fault signals.
 */
#define MASKING(name, parameters, arguments)                                                       \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT int name parameters                                                                 \
    {                                                                                              \
        sigset_t copy;                                                                             \
        return MAI_NEXT(name) arguments;                                                           \
    }
#define SAFE_SET without_faults(set, &copy)

// clang-format off
MASKING(sigprocmask, (int how, const sigset_t *set, sigset_t *previous),
        (how, for_change(how, set, &copy), previous))
MASKING(pthread_sigmask, (int how, const sigset_t *set, sigset_t *previous),
        (how, for_change(how, set, &copy), previous))
MASKING(pthread_attr_setsigmask_np, (pthread_attr_t *attributes, const sigset_t *set),
        (attributes, SAFE_SET))
MASKING(sigsuspend, (const sigset_t *set), (SAFE_SET))
MASKING(ppoll, (struct pollfd *fds, nfds_t n, const struct timespec *time, const sigset_t *set),
        (fds, n, time, SAFE_SET))
MASKING(pselect, (int n, fd_set *in, fd_set *out, fd_set *errors, const struct timespec *time,
                  const sigset_t *set),
        (n, in, out, errors, time, SAFE_SET))
MASKING(epoll_pwait, (int fd, struct epoll_event *events, int n, int time, const sigset_t *set),
        (fd, events, n, time, SAFE_SET))
// clang-format on

/* The fault handler cannot run on a moving stack, so stacks stay in memory until they are freed. */
MAI_EXPORT int sigaltstack(const stack_t *stack, stack_t *previous)
{
    if (stack && !(stack->ss_flags & SS_DISABLE))
        mai_pin_until_free((uintptr_t)stack->ss_sp, stack->ss_size, true);
    return MAI_NEXT(sigaltstack)(stack, previous);
}

MAI_EXPORT int pthread_attr_setstack(pthread_attr_t *attributes, void *stack, size_t bytes)
{
    mai_pin_until_free((uintptr_t)stack, bytes, true);
    return MAI_NEXT(pthread_attr_setstack)(attributes, stack, bytes);
}

/* The kernel reads and writes the mask within the context. */
static void pin_context(const ucontext_t *context)
{
    mai_pin_until_free((uintptr_t)context, sizeof *context, true);
    mai_pin_until_free((uintptr_t)context->uc_stack.ss_sp, context->uc_stack.ss_size, true);
}

MAI_EXPORT int setcontext(const ucontext_t *context)
{
    pin_context(context);
    return MAI_NEXT(setcontext)(context);
}

MAI_EXPORT int swapcontext(ucontext_t *current, const ucontext_t *context)
{
    mai_pin_until_free((uintptr_t)current, sizeof *current, true);
    pin_context(context);
    return MAI_NEXT(swapcontext)(current, context);
}
