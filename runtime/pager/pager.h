/*
 * The interface of a pager. A pager keeps cold lines reachable at their addresses, and replaces
 * them with frames while the program runs. Ranges consist of whole lines. Functions that return int
 * return 0 or -errno.
 */
#ifndef MAI_PAGER_PAGER_H
#define MAI_PAGER_PAGER_H

#include "store/store.h"

/* The expected pattern of unannounced accesses to cold lines. */
typedef enum {
    MAI_ADVICE_SEQUENTIAL,
    MAI_ADVICE_RANDOM,
} mai_advice;

typedef struct mai_pager {
    /* Starts the pager. It is called again in the child of a fork, and may be NULL. */
    int (*start)(const mai_store *store);

    /* Makes lines cold, backed by consecutive slots from `first`. An access may fault meanwhile. */
    int (*attach)(void *at, size_t bytes, mai_slot first, mai_advice advice);

    /*
     * Protects a cold line that is about to be loaded against writes, and with `readers` against
     * reads too. It is NULL if the pager's cold lines are never accessible.
     */
    int (*protect)(void *at, size_t bytes, bool readers);

    /* Replaces a cold line with a frame, which is unmapped from its own address. */
    int (*move_in)(void *at, size_t bytes, void *frame);
} mai_pager;

#endif
