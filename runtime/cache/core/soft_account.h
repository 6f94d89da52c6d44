/* What soft memory and the cache tell each other about their use of memory. It needs no lock. */
#ifndef MAI_CACHE_CORE_SOFT_ACCOUNT_H
#define MAI_CACHE_CORE_SOFT_ACCOUNT_H

#include "os/base.h"

#include <stdatomic.h>

typedef struct mai_soft_account {
    /* Written by soft memory. */
    atomic_bool open; /* the program uses soft memory */
    _Atomic size_t held, demand;
    _Atomic double gain; /* the fraction by which one more byte would speed the process up */

    /* Written by balance.c, which changes `news` and wakes its waiters if `held` is too much. */
    _Atomic size_t allowed;
    atomic_bool contested; /* the cache or another process could use the memory */
    _Atomic uint32_t news;
} mai_soft_account;

extern mai_soft_account mai_soft;

/* The soft memory that is being filled, which the kernel cannot take back yet. */
size_t mai_soft_filling_bytes(void);

#endif
