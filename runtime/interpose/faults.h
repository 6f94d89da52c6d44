/*
 * The handler of SIGSEGV, which the migration barrier shares with the program, and of SIGBUS, by
 * which the kernel says that the store has failed. It runs first, and passes on the rest.
 */
#ifndef MAI_INTERPOSE_FAULTS_H
#define MAI_INTERPOSE_FAULTS_H

#include "os/base.h"

#include <signal.h>

static inline bool mai_is_fault(int number)
{
    return number == SIGSEGV || number == SIGBUS;
}

/* Puts our handler in front of whichever the kernel has. Needs the cache lock. */
void mai_faults_take(void);

/* The same, if it has been put there before: for when code has run that may have replaced it. */
void mai_faults_retake(void);

/* As sigaction, for the action behind ours. `action` must not be in managed memory. */
int mai_faults_swap(int number, const struct sigaction *action, struct sigaction *previous);

/* The program unblocks `set`: if it is in a handler of one of them, that may be entered again. */
void mai_faults_unblock(const sigset_t *set);

/* glibc's own, whatever displaces it. */
int mai_glibc_sigaction(int number, const struct sigaction *action, struct sigaction *previous);

#endif
