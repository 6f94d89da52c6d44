/*
 * The runtime's handler serves the faults that it has caused, and passes the others to the action
 * that the program set, which is said to be "behind" it.
 *
 * Code that bypasses our wrappers can still install a handler in the kernel. It then takes ours for
 * the previous handler, which it must chain to or restore. So our handler has several entry points,
 * each with its own action behind it, and is installed again under the next one:
 *
 *     kernel -> entry 1 -> the library's handler -> entry 0 -> the program's handler
 */
#include "interpose/faults.h"

#include "cache/core/address_map.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "heap/control.h"
#include "heap/pin.h"
#include "interpose/definitions.h"
#include "interpose/next.h"
#include "interpose/vfork.h"
#include "os/log.h"
#include "os/peek.h"
#include "os/sys.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <ucontext.h>

#define ENTRIES 8
#define OUR_FLAGS (SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART)

/*
 * The kernel blocks a signal while its handler runs, so a handler that crashes ends the process. We
 * must keep the fault signals unblocked, so we block a proxy in their place while the program's
 * handler runs. The proxy is the first signal that glibc reserves, which no program can block. A
 * return, siglongjmp and setcontext then all unblock it at the right time.
 */
#define PROXY_SIGNAL __SIGRTMIN

typedef struct chain {
    size_t entry; /* the entry point that the kernel had when we last looked */
    struct sigaction behind[ENTRIES];
} chain;

static atomic_bool installed;
static chain segv_chain, bus_chain; /* guarded by the cache lock */
static MAI_THREAD_LOCAL int proxy_stands_for;

static chain *chain_of(int number)
{
    return number == SIGSEGV ? &segv_chain : &bus_chain;
}

int mai_glibc_sigaction(int number, const struct sigaction *action, struct sigaction *previous)
{
    static _Atomic(mai_function) function;
    if (!function)
        function = mai_glibc_definition("sigaction");
    return ((__typeof__(&sigaction))function)(number, action, previous);
}

static struct sigaction take_action_behind(size_t entry, int number)
{
    if (mai_cache_locked())
        return (struct sigaction){.sa_handler = SIG_DFL};
    mai_cache_lock();
    struct sigaction *behind = &chain_of(number)->behind[entry];
    struct sigaction action = *behind;
    if ((unsigned)action.sa_flags & SA_RESETHAND)
        behind->sa_handler = SIG_DFL;
    mai_cache_unlock();
    return action;
}

static bool has_handler(const struct sigaction *action)
{
    return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

static uint64_t bits_of(const sigset_t *set)
{
    uint64_t bits;
    memcpy(&bits, set, sizeof bits);
    return bits;
}

/*
 * Runs the program's handler with the mask that it asked for. The kernel restores the mask when our
 * handler returns.
 */
static void run_handler(const struct sigaction *action, int number, siginfo_t *info,
                        ucontext_t *context)
{
    int outer = proxy_stands_for;
    uint64_t mask = bits_of(&context->uc_sigmask) | bits_of(&action->sa_mask);
    mask &= ~MAI_FAULT_SIGNALS;
    if (!(action->sa_flags & SA_NODEFER)) {
        mask |= mai_signal_bit(PROXY_SIGNAL);
        proxy_stands_for = number;
    }
    mai_restore_signals(mask);
    if (action->sa_flags & SA_SIGINFO)
        action->sa_sigaction(number, info, context);
    else
        action->sa_handler(number);
    proxy_stands_for = outer;
}

void mai_faults_unblock(const sigset_t *set)
{
    if (!proxy_stands_for || !sigismember(set, proxy_stands_for))
        return;
    proxy_stands_for = 0;
    mai_unblock_signals(mai_signal_bit(PROXY_SIGNAL));
}

static void pass_on(size_t entry, int number, siginfo_t *info, ucontext_t *context)
{
    struct sigaction action = take_action_behind(entry, number);
    bool sent = info->si_code <= 0;
    bool blocked =
        proxy_stands_for == number && bits_of(&context->uc_sigmask) & mai_signal_bit(PROXY_SIGNAL);
    if (action.sa_handler == SIG_IGN && sent)
        return;
    if (!has_handler(&action) || (blocked && !sent)) {
        /* Returning repeats the access, so the core dump shows the real fault. */
        mai_glibc_sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
        if (sent)
            raise(number);
        return;
    }
    run_handler(&action, number, info, context);
}

/*
 * Handles a SIGBUS in a window, which means that the kernel could not read a page, or could not
 * allocate a disk block for one that is being written. Returns whether to retry the access.
 */
static bool explain_bus_error(const siginfo_t *info)
{
    static MAI_THREAD_LOCAL const mai_line *last_rescued;
    uintptr_t address = (uintptr_t)info->si_addr;
    const mai_line *line = mai_map_span(address, 1).from;
    if (info->si_code != BUS_ADRERR || !line || mai_line_resident(line))
        return false;
    size_t room = mai_cache.store->free_bytes();
    /* Load the line. When it is evicted again, it goes to a disk that has room. */
    if (mai_settings.paths.count > 1 && room >= mai_line_size() && line != last_rescued) {
        mai_heap_fetch((mai_range){address, address + 1}, MAI_USE_WRITE);
        last_rescued = mai_line_resident(line) ? NULL : line;
        return true;
    }
    if (room < mai_line_size() && mai_store_should_wait(-ENOSPC, mai_line_size())) {
        mai_sleep(MAI_STORE_RETRY_PAUSE);
        return true;
    }
    mai_fatal("cannot page %p in %s, which has %s free: %s", info->si_addr,
              mai_cache.store->describe(), mai_size(room).text,
              room < mai_line_size() ? "the disk is full; set MAI_PATH to a larger one"
                                     : "a quota was reached, or the disk has failed");
}

static void on_fault(size_t entry, int number, siginfo_t *info, void *context)
{
    int saved = errno;
    bool ours = number == SIGBUS
                    ? explain_bus_error(info)
                    : info->si_code > 0 && mai_migration_explains_fault(info->si_addr, context);
    errno = saved;
    if (!ours && info->si_code > 0)
        mai_peek_recover(info->si_addr);
    if (!ours)
        pass_on(entry, number, info, context);
}

#define ENTRY(n)                                                                                   \
    static void on_fault_##n(int number, siginfo_t *info, void *context)                           \
    {                                                                                              \
        on_fault(n, number, info, context);                                                        \
    }
ENTRY(0)
ENTRY(1)
ENTRY(2)
ENTRY(3)
ENTRY(4)
ENTRY(5)
ENTRY(6)
ENTRY(7)

static void (*const entries[ENTRIES])(int, siginfo_t *, void *) = {
    on_fault_0, on_fault_1, on_fault_2, on_fault_3, on_fault_4, on_fault_5, on_fault_6, on_fault_7,
};

/* Returns which of our entry points an action calls, or ENTRIES if none. */
static size_t entry_of(const struct sigaction *action)
{
    size_t entry = 0;
    while (entry < ENTRIES && entries[entry] != action->sa_sigaction)
        entry++;
    return entry;
}

/* The handler behind ours runs on the same stack, so ours uses the stack that it asked for. */
static int flags_for(size_t entry, int number)
{
    const struct sigaction *behind = &chain_of(number)->behind[entry];
    bool on_own_stack = has_handler(behind) && !(behind->sa_flags & SA_ONSTACK);
    return on_own_stack ? OUR_FLAGS & ~SA_ONSTACK : OUR_FLAGS;
}

static void install(size_t entry, int number, struct sigaction *previous)
{
    struct sigaction ours = {.sa_sigaction = entries[entry], .sa_flags = flags_for(entry, number)};
    mai_glibc_sigaction(number, &ours, previous);
    chain_of(number)->entry = entry;
}

static void take_over(int number)
{
    chain *known = chain_of(number);
    struct sigaction present;
    if (mai_glibc_sigaction(number, NULL, &present) != 0)
        return;
    size_t entry = entry_of(&present);
    if (entry == ENTRIES) {
        entry = (known->entry + 1) % ENTRIES;
        known->behind[entry] = present;
        install(entry, number, &known->behind[entry]); /* another thread may have changed it */
    } else if ((present.sa_flags & OUR_FLAGS) != flags_for(entry, number)) {
        install(entry, number, NULL); /* `signal` has restored our handler with other flags */
    }
    known->entry = entry;
}

void mai_faults_take(void)
{
    mai_assert_locked();
    take_over(SIGSEGV);
    take_over(SIGBUS);
    installed = true;
    mai_peek_expect_faults();
}

void mai_faults_retake(void)
{
    if (!installed || mai_called_by_runtime() || mai_in_vfork_child())
        return;
    mai_cache_lock();
    mai_faults_take();
    mai_cache_unlock();
}

static struct sigaction swap_behind(int number, const struct sigaction *action)
{
    chain *known = chain_of(number);
    /* A child that is about to call exec resets its handlers, which must not reset its parent's. */
    if (mai_in_vfork_child())
        return known->behind[known->entry];
    take_over(number);
    struct sigaction before = known->behind[known->entry];
    if (action && entry_of(action) < ENTRIES) {
        install(entry_of(action), number, NULL);
    } else if (action) {
        known->behind[known->entry] = *action;
        install(known->entry, number, NULL);
    }
    return before;
}

int mai_faults_swap(int number, const struct sigaction *action, struct sigaction *previous)
{
    int result = 0;
    struct sigaction before;
    mai_cache_lock();
    if (installed)
        before = swap_behind(number, action);
    else
        result = mai_glibc_sigaction(number, action, &before);
    mai_cache_unlock();
    if (previous && result == 0)
        *previous = before;
    return result;
}
