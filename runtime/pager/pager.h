/*
 * A pager keeps cold lines reachable at their addresses, and puts frames in their place beneath a
 * running program. Ranges are whole lines. Functions that return int return -errno.
 */
#ifndef MAI_PAGER_PAGER_H
#define MAI_PAGER_PAGER_H

#include "store/store.h"

/* How unannounced accesses to cold lines are expected to come. */
typedef enum {
    MAI_ADVICE_SEQUENTIAL,
    MAI_ADVICE_RANDOM,
} mai_advice;

typedef struct mai_pager {
    /* The child of a fork starts it again. NULL if there is nothing to start. */
    int (*start)(const mai_store *store);

    /* Makes lines cold, with the contents of consecutive slots. Meanwhile an access may fault. */
    int (*attach)(void *at, size_t bytes, mai_slot first, mai_advice advice);

    /*
     * Keeps writers off a cold line that is about to be read, and with `readers` those too. NULL if
     * nobody gets into a cold line anyway.
     */
    int (*bar)(void *at, size_t bytes, bool readers);

    /* Replaces a cold line by a frame. The frame's own address is then gone. */
    int (*move_in)(void *at, size_t bytes, void *frame);
} mai_pager;

#endif
