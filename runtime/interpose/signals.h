/*
 * The calls that set a signal's action, mask or stack. None of them can displace or block the
 * handler of faults.h, or move its stack.
 */
#ifndef MAI_INTERPOSE_SIGNALS_H
#define MAI_INTERPOSE_SIGNALS_H

#include "interpose/next.h"

/* What to give a caller that has looked up glibc's own `name`, if that sets actions; or NULL. */
mai_function mai_signals_stand_in(const char *name);

/* An action as the kernel takes it. */
typedef struct mai_raw_action {
    void (*handler)(int);
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
} mai_raw_action;

/* As the system call rt_sigaction, for SIGSEGV or SIGBUS. */
int mai_signals_set_raw(int number, const mai_raw_action *action, mai_raw_action *previous);

#endif
