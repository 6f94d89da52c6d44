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

/* Soft memory's side of it, which needs no lock. */
typedef struct mai_soft_account {
    /* Written by soft memory. */
    atomic_bool open;
    _Atomic size_t held, demand;
    _Atomic double gain;

    /* Written by the market, which then changes `news` and wakes its waiters if there is less. */
    _Atomic size_t allowed;
    atomic_bool contested; /* the cache or another process could use the memory */
    _Atomic uint32_t news;
} mai_soft_account;

extern mai_soft_account mai_soft;

/* These need the cache lock. The first is for the mover's tick. */
void mai_balance_review(void);
void mai_balance_after_fork(void);

#endif
