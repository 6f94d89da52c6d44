/*
 * Announced loops in the check mode. A loop reports after strips of random length. At each report,
 * the data that it has yet to overwrite is poisoned, and so is the data that it has read for the
 * last time.
 */
#ifndef MAI_CHECK_PROOFS_H
#define MAI_CHECK_PROOFS_H

#include "cache/core/access.h"

/* These implement __mai_walk and __mai_step. */
uint64_t mai_check_begin(const void *key, mai_announcement *loop);
uint64_t mai_check_step(const void *key, uint64_t trip);

#endif
