/*
 * Visitors: other processes that copy to or from our memory, as MPI ranks do with
 * process_vm_readv. They cannot pin our lines, and a line that moved under them would give wrong
 * data. So both sides lock the addresses, as a range of the host's /proc/PID/comm.
 *
 * A visitor's copy stops at a line that is shut. It then wishes for that, and tries again.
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

/* Says that we have lines that are loaded only if they are wished for. */
void mai_visitors_take_wishes(void);

/* Calls `grant`, which returns false to refuse, for each wish. Returns whether there was any. */
bool mai_visitors_hear_wishes(bool (*grant)(uintptr_t address));

/* Waits until a range of another process is still. Returns what mai_visit_end takes. */
int mai_visit_begin(int pid, uintptr_t low, uintptr_t high);
void mai_visit_end(int visit);

typedef enum {
    MAI_WISH_PENDING,
    MAI_WISH_REFUSED, /* the address is as usable as it will get */
    MAI_WISH_UNHEARD, /* the process takes no wishes */
} mai_wish_answer;

/* Wishes for an address, for a moment. There must be no visit meanwhile. Keeps errno. */
mai_wish_answer mai_visit_wish(int pid, uintptr_t address);

#endif
