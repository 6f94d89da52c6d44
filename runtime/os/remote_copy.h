/*
 * Visitors: other processes that copy to or from our memory, as MPI ranks do with
 * process_vm_readv. They cannot pin our lines, and a line that moved under them would give wrong
 * data. So both sides lock the addresses, as a range of the host's /proc/PID/comm.
 *
 * A visitor's copy stops at a line that is shut. It then wishes for that, and tries again.
 */
#ifndef MAI_OS_REMOTE_COPY_H
#define MAI_OS_REMOTE_COPY_H

#include "os/base.h"

/* Called before the first line moves, and again in the child of a fork. */
void mai_remote_copies_start(void);

/* Waits for the visitors of a range to leave, and keeps others out. 0 bytes means all memory. */
void mai_remote_copies_block(const void *at, size_t bytes);
void mai_remote_copies_unblock(const void *at, size_t bytes);

/* Keeps all of them out until told otherwise, whatever is admitted meanwhile. */
void mai_remote_copies_block_all(bool away);

/* Whether one is being kept out. */
bool mai_remote_copies_waiting(void);

/* Says that we have lines that are loaded only if they are wished for. */
void mai_load_requests_accept(void);

/* Calls `grant`, which returns false to refuse, for each wish. Returns whether there was any. */
bool mai_load_requests_poll(bool (*grant)(uintptr_t address));

/* Waits until a range of another process is still. Returns what mai_remote_copy_end takes. */
int mai_remote_copy_begin(int pid, uintptr_t low, uintptr_t high);
void mai_remote_copy_end(int visit);

typedef enum {
    MAI_LOAD_REQUEST_PENDING,
    MAI_LOAD_REQUEST_REFUSED,     /* the address is as usable as it will get */
    MAI_LOAD_REQUEST_UNSUPPORTED, /* the process takes no wishes */
} mai_load_request_answer;

/* Wishes for an address, for a moment. There must be no visit meanwhile. Keeps errno. */
mai_load_request_answer mai_load_request_send(int pid, uintptr_t address);

#endif
