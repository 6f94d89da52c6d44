/*
 * Whether any process that is related to this one by fork still shares its data. Each holds a lock,
 * which the kernel drops when it calls exec or ends. Callers serialize their calls.
 */
#ifndef MAI_OS_FORK_PEERS_H
#define MAI_OS_FORK_PEERS_H

#include "os/base.h"

/* Before a fork: takes a lock for this process, and one for the child. Returns -errno. */
int mai_fork_peers_prepare(void);
void mai_fork_peers_after_fork(bool child);

bool mai_fork_peers_gone(void);

/* Whether it is our turn to leave. One leaves at a time, so that the last need not. */
bool mai_fork_peers_take_turn(void);
void mai_fork_peers_leave(void);

#endif
