/*
 * SIGSEGV, which the migration barrier shares with the program, and SIGBUS, by which the kernel
 * says that the store has failed. Our handler runs first and passes on the rest; no thread can
 * block it.
 */
#ifndef MAI_INTERPOSE_SIGNALS_H
#define MAI_INTERPOSE_SIGNALS_H

/* Puts our handler in front of the program's. Needs the cache lock. */
void mai_signals_take_faults(void);

#endif
