/*
 * All the locks of soft memory, listed in the order in which they must be taken. None is held
 * during a rebuild, and the mover takes none of them.
 */
#ifndef MAI_SOFT_LOCKS_H
#define MAI_SOFT_LOCKS_H

#include "os/base.h"

#define MAI_STRIPED_LOCKS 32
#define MAI_WRITERS_LOGS 4

enum {
    MAI_SOURCES_LOCK,
    MAI_EVACUATION_LOCK,
    MAI_POINTERS_LOCK,      /* guards the ownership of soft pointers */
    MAI_FIRST_STRIPED_LOCK, /* tables and queues are spread over these */
    MAI_FIRST_LOG_LOCK = MAI_FIRST_STRIPED_LOCK + MAI_STRIPED_LOCKS,
    MAI_SEGMENTS_LOCK = MAI_FIRST_LOG_LOCK + MAI_WRITERS_LOGS,
    MAI_CELLS_LOCK,
    MAI_SOFT_LOCKS,
};

void mai_soft_lock(size_t lock);
bool mai_soft_try_lock(size_t lock);
void mai_soft_unlock(size_t lock);

/* Returns one of the striped locks, round-robin, for a new queue or shard of a table. */
size_t mai_next_striped_lock(void);

#endif
