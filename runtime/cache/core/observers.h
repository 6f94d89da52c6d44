/*
 * How the lower folders tell the policies above them what has happened, without including them.
 * The one table is in init.c. All its functions are called with the cache lock held.
 */
#ifndef MAI_CACHE_CORE_OBSERVERS_H
#define MAI_CACHE_CORE_OBSERVERS_H

#include "cache/core/types.h"

typedef struct mai_observer_table {
    /* A line's eviction begins. It was `requested` if the policy did not choose it. */
    void (*evicting)(mai_line *line, bool requested);
    /* An eviction has found out whether a line is `dirty`. */
    void (*compared)(const mai_line *line, bool dirty);
    /* A thread has faulted on a line that no stream holds. */
    void (*faulted)(mai_line *line);
    /* A stream has opened on a region, so that its accesses need not be predicted. */
    void (*announced)(const mai_region *region);
    /* The indirect accesses of this thread's loop have proved to have no locality. */
    void (*found_no_locality)(void);
    /* Whether a region's cold lines are likely to be wanted page by page. */
    bool (*expects_random)(const mai_region *region);
} mai_observer_table;

extern const mai_observer_table mai_observers;

#endif
