/*
 * All the locks of soft memory, in the order in which they are taken. None is held during a
 * rebuild, and the mover takes none.
 */
#ifndef MAI_SOFT_LOCKS_H
#define MAI_SOFT_LOCKS_H

#include "os/base.h"

#define MAI_STRIPES 32
#define MAI_WRITERS_LOGS 4

enum {
    MAI_SOURCES_LOCK,
    MAI_EVACUATION_LOCK,
    MAI_POINTERS_LOCK, /* the pointers */
    MAI_FIRST_STRIPE,  /* tables and queues */
    MAI_FIRST_LOG_LOCK = MAI_FIRST_STRIPE + MAI_STRIPES,
    MAI_SEGMENTS_LOCK = MAI_FIRST_LOG_LOCK + MAI_WRITERS_LOGS,
    MAI_CELLS_LOCK,
    MAI_SOFT_LOCKS,
};

void mai_soft_lock(size_t lock);
bool mai_soft_try_lock(size_t lock);
void mai_soft_unlock(size_t lock);

/* The stripe for the next structure. */
size_t mai_next_stripe(void);

#endif
