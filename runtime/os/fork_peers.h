/*
 * Tracking the fork peers, which are the processes that are related to this one by fork and still
 * share its data. Each holds a file lock, which the kernel drops when the process calls exec or
 * ends. Callers must serialize their calls.
 */
#ifndef MAI_OS_FORK_PEERS_H
#define MAI_OS_FORK_PEERS_H

#include "os/base.h"

/*
 * Called before a fork. Takes one lock for this process and one for the child. Returns 0 or -errno.
 */
int mai_fork_peers_prepare(void);
void mai_fork_peers_after_fork(bool child);

/* Whether no other process shares the data any more. */
bool mai_fork_peers_gone(void);

/*
 * Tries to become the one process that may stop sharing now. Peers leave one at a time, so that the
 * last one finds itself alone and need not leave.
 */
bool mai_fork_peers_take_turn(void);
/* Records that this process no longer shares the data, and ends its turn. */
void mai_fork_peers_leave(void);

#endif
