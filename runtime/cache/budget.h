/*
 * The budget: how much of the limit is left for frames. Everything here needs the cache lock.
 *
 *     limit = other processes + unmanaged memory + margin + window share + capacity
 *
 * The window share is page cache for unannounced accesses to cold lines. It grows while they
 * fault, and shrinks while streams do the work.
 */
#ifndef MAI_CACHE_BUDGET_H
#define MAI_CACHE_BUDGET_H

#include "os/base.h"

typedef struct mai_budget_state {
    size_t total;    /* capacity and window share together */
    size_t share;    /* above its minimum */
    size_t charged;  /* frames: resident, loading or spare */
    size_t reserved; /* promised to streams and kept regions */
    uint64_t faults; /* major faults since tiering began */
} mai_budget_state;

extern mai_budget_state mai_budget;

size_t mai_budget_capacity(void);

typedef enum {
    MAI_OUTLOOK_FITS,
    MAI_OUTLOOK_WATCH, /* fits, unless the program touches unmanaged memory that it has mapped */
    MAI_OUTLOOK_SHORT,
} mai_outlook;

/* Before tiering: how things would stand with `bytes` more of frames. */
mai_outlook mai_budget_outlook(size_t bytes);

/*
 * Notes that `bytes` were allocated outside regions, and says whether memory may since have grown
 * by more than the last measurement allows for. This alone needs no lock.
 */
bool mai_budget_overtaken(size_t bytes);
void mai_budget_measure(void);

void mai_budget_start_sharing(void);

/*
 * While tiering: measures, and adapts the window share to the `loads` since the last call. Returns
 * whether the windows have outgrown a share that the kernel does not enforce.
 */
bool mai_budget_update(size_t loads);

/* Promises frames to a holder if that leaves enough for the rest. */
bool mai_budget_reserve(size_t bytes);

/* How much all streams together may hold ahead of their needs. */
size_t mai_budget_lookahead(void);

#endif
