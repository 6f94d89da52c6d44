/*
 * Visitors: other processes that copy to or from our memory, as MPI ranks do with
 * process_vm_readv. They cannot pin our lines, and a line that moved under them would give wrong
 * data. So both sides lock the addresses, as a range of the host's /proc/PID/comm.
 */
#ifndef MAI_OS_VISITORS_H
#define MAI_OS_VISITORS_H

#include "os/base.h"

/* Called before the first line moves, and again in the child of a fork. */
void mai_visitors_expect(void);

/* Waits for the visitors of a range to leave, and keeps others out. 0 bytes means all memory. */
void mai_visitors_bar(const void *at, size_t bytes);
void mai_visitors_admit(const void *at, size_t bytes);

/* Keeps all of them out until told otherwise, whatever is admitted meanwhile. */
void mai_visitors_turn_away(bool away);

/* Whether one is being kept out. */
bool mai_visitors_waiting(void);

/* Waits until a range of another process is still. Returns what mai_visit_end takes. */
int mai_visit_begin(int pid, uintptr_t low, uintptr_t high);
void mai_visit_end(int visit);

#endif
