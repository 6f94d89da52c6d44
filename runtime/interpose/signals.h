/*
 * SIGSEGV, which the migration barrier shares with the program. Ours runs first and passes on what
 * no migration explains, and no thread can block it.
 */
#ifndef MAI_INTERPOSE_SIGNALS_H
#define MAI_INTERPOSE_SIGNALS_H

/* Puts our handler in front of the program's. Needs the cache lock. */
void mai_signals_take_faults(void);

#endif
