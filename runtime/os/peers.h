/*
 * The peers of this process, which are the other processes that run MAI under the same limit, and
 * the memory that each has reserved.
 *
 * Each process holds a read lock on a file that all can open, and the range of the lock encodes its
 * reservation. So there is no daemon and nothing to clean up: a reservation ends with its process.
 * Callers must serialize their calls.
 */
#ifndef MAI_OS_PEERS_H
#define MAI_OS_PEERS_H

#include "os/base.h"

typedef struct mai_reservation {
    size_t demand; /* what the process would use if it were alone */
    size_t taken;  /* what it may use without asking again */
} mai_reservation;

typedef struct mai_peer {
    int pid;
    mai_reservation reservation;
} mai_peer;

/*
 * Soft memory is reserved in a separate group, since it must not count against what programs need.
 */
typedef enum {
    MAI_HARD_PEERS,
    MAI_SOFT_PEERS
} mai_peer_group;

/*
 * Opens the lock file of a group. If that fails, the process sees no peers, and notices them only
 * by the memory that they use.
 */
void mai_peers_join(mai_peer_group group, const char *path);

/* Replaces this process's reservation. */
void mai_peers_publish(mai_peer_group group, mai_reservation reservation);

/* Lists the other processes, and returns their number. The list is valid until the next call. */
size_t mai_peers_list(mai_peer_group group, const mai_peer **peers);

/*
 * Returns our max-min fair share of `pool`: the largest amount that we can have if each peer gets
 * either its demand or that same amount, whichever is less.
 */
size_t mai_peers_fair_share(const mai_peer *peers, size_t count, size_t pool);

#endif
