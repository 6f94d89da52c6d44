/*
 * Synchronizing with remote copies, in which another process (the copier) reads or writes the
 * memory of this one (the target), as MPI ranks do with process_vm_readv.
 *
 * A copier cannot pin the target's lines, and a line that moved during a copy would give wrong
 * data. So both sides lock the addresses, as a range of the target's /proc/PID/comm.
 *
 * A copy stops at a user-only line. The copier then sends a load request for it, and tries again.
 */
#ifndef MAI_OS_REMOTE_COPY_H
#define MAI_OS_REMOTE_COPY_H

#include "os/base.h"

/*
 * The target's side. This is called before the first line moves, and again in the child of a fork.
 */
void mai_remote_copies_start(void);

/* Waits for the copies in a range to end, and blocks new ones. A length of 0 means all memory. */
void mai_remote_copies_block(const void *at, size_t bytes);
void mai_remote_copies_unblock(const void *at, size_t bytes);

/* Blocks or unblocks all copies, independently of the ranges that are unblocked meanwhile. */
void mai_remote_copies_block_all(bool blocked);

/* Whether a copier is waiting because it is blocked. */
bool mai_remote_copies_waiting(void);

/* Tells copiers that this process has lines which they can reach only after a load request. */
void mai_load_requests_accept(void);

/*
 * Calls `load` for each pending load request. It returns false to refuse the request. Returns
 * whether there was any request.
 */
bool mai_load_requests_poll(bool (*load)(uintptr_t address));

/*
 * The copier's side. Waits until a range of another process is not moving, and keeps it so. Returns
 * the value to pass to mai_remote_copy_end.
 */
int mai_remote_copy_begin(int pid, uintptr_t low, uintptr_t high);
void mai_remote_copy_end(int copy_fd);

typedef enum {
    MAI_LOAD_REQUEST_PENDING,
    MAI_LOAD_REQUEST_REFUSED,     /* the address will not become any more usable */
    MAI_LOAD_REQUEST_UNSUPPORTED, /* the process accepts no load requests */
} mai_load_request_answer;

/*
 * Asks a process to load the line at an address, and waits a moment for a refusal. The caller must
 * not be in a remote copy. Preserves errno.
 */
mai_load_request_answer mai_load_request_send(int pid, uintptr_t address);

#endif
