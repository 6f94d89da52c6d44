/*
 * The handler of SIGSEGV and SIGBUS. The migration barrier causes SIGSEGV, and the kernel reports a
 * failure of the store by SIGBUS. Our handler runs first, and passes all other faults to the
 * program's.
 */
#ifndef MAI_INTERPOSE_FAULTS_H
#define MAI_INTERPOSE_FAULTS_H

#include "os/base.h"

#include <signal.h>

static inline bool mai_is_fault(int number)
{
    return number == SIGSEGV || number == SIGBUS;
}

/* Installs our handler in front of whichever the kernel has. Needs the cache lock. */
void mai_faults_take(void);

/*
 * Installs our handler again, if it has been installed before. This is called after code has run
 * that may have replaced it. Takes the cache lock.
 */
void mai_faults_retake(void);

/* Does sigaction for the action behind our handler. `action` must not be in managed memory. */
int mai_faults_swap(int number, const struct sigaction *action, struct sigaction *previous);

/*
 * Called when the program unblocks `set`. If the program is in the handler of a fault signal in
 * that set, the handler may then be entered again.
 */
void mai_faults_unblock(const sigset_t *set);

/* Calls glibc's own sigaction, whatever interposes it. */
int mai_glibc_sigaction(int number, const struct sigaction *action, struct sigaction *previous);

#endif
