/*
 * Wrappers for the calls that set a signal's action, mask or stack. They keep the program from
 * replacing or blocking the handler of faults.h, and keep the stacks on which it runs from moving.
 */
#ifndef MAI_INTERPOSE_SIGNALS_H
#define MAI_INTERPOSE_SIGNALS_H

#include "interpose/next.h"

/*
 * If `name` is a function that sets a signal's action, returns what a caller that looks up glibc's
 * own definition should get instead. Otherwise returns NULL.
 */
mai_function mai_signals_replacement(const char *name);

/* An action as the kernel takes it. */
typedef struct mai_raw_action {
    void (*handler)(int);
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
} mai_raw_action;

/* Does the work of the system call rt_sigaction, for SIGSEGV or SIGBUS. */
int mai_signals_set_raw(int number, const mai_raw_action *action, mai_raw_action *previous);

#endif
