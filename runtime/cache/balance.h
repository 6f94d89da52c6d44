/*
 * The market: memory goes where it saves the most time. It decides how much of the budget is lent
 * to soft memory and how much of what is idle that may take, and pleads for both with the
 * coordinator.
 *
 * A gain is the share by which one more byte would speed the process up.
 */
#ifndef MAI_CACHE_BALANCE_H
#define MAI_CACHE_BALANCE_H

#include "os/base.h"

#include <stdatomic.h>

/* These need the cache lock. The first is for the mover's tick. */
void mai_balance_review(void);
void mai_balance_after_fork(void);

#endif
