/*
 * Announced loops in the check mode. They report after strips of random length. At each report,
 * what a loop has yet to overwrite is poisoned, and so is what it has read for the last time.
 */
#ifndef MAI_CHECK_PROOFS_H
#define MAI_CHECK_PROOFS_H

#include "cache/core/access.h"

/* As __mai_walk and __mai_step. */
uint64_t mai_check_walk(const void *key, mai_announcement *loop);
uint64_t mai_check_step(const void *key, uint64_t trip);

#endif
