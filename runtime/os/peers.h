/*
 * The processes that run MAI under one limit, and what each asks of it.
 *
 * Each holds a read lock on a file that all can open, whose range spells out its claim. So there is
 * no daemon and nothing to clean up: a claim ends with its process. Callers serialize their calls.
 */
#ifndef MAI_OS_PEERS_H
#define MAI_OS_PEERS_H

#include "os/base.h"

typedef struct mai_claim {
    size_t demand; /* what the process would use if it were alone */
    size_t taken;  /* what it may use without asking again */
} mai_claim;

typedef struct mai_peer {
    int pid;
    mai_claim claim;
} mai_peer;

/* Soft memory has a board of its own, since it must not count against what programs need. */
typedef enum {
    MAI_HARD_BOARD,
    MAI_SOFT_BOARD
} mai_board;

/* Where this fails the process sees no peers, only their use of memory. */
void mai_peers_join(mai_board board, const char *path);

void mai_peers_publish(mai_board board, mai_claim claim);

/* Lists the others, and returns how many. The list lasts until the next call. */
size_t mai_peers_survey(mai_board board, const mai_peer **peers);

/* What is left of `pool` if each peer gets its demand, or else as much as is left. */
size_t mai_peers_fair_share(const mai_peer *peers, size_t count, size_t pool);

#endif
