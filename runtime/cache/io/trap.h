/*
 * A trap is a page that is protected until its first touch, which traces and the heartbeat want to
 * see. The touch springs the trap. The line of an armed trap is pinned, so no move can undo the
 * protection.
 */
#ifndef MAI_CACHE_IO_TRAP_H
#define MAI_CACHE_IO_TRAP_H

#include "cache/core/line.h"

#define MAI_MAX_TRAPS 64

typedef enum {
    MAI_TRAP_OF_TRACE = 1,
    MAI_TRAP_OF_HEARTBEAT = 2,
    MAI_TRAP_OF_ANY = MAI_TRAP_OF_TRACE | MAI_TRAP_OF_HEARTBEAT,
} mai_trap_owner;

typedef struct mai_trap_report {
    mai_line *line;
    uintptr_t page;
    size_t label;
    uint64_t sequence; /* of its touch among all that were caught; 0 if it has had none */
} mai_trap_report;

/*
 * Records a touch of the trapped pages in a range, and makes them usable. Returns whether there
 * were any. It takes no lock, and is safe in a signal handler.
 */
bool mai_traps_spring(uintptr_t start, size_t bytes);

/* The rest need the cache lock. */

/*
 * Returns -ENOMEM if there is no trap left, and -EBUSY if the page cannot have one: it has one, its
 * line is moving or in the kernel's use, or too much memory is pinned by traps.
 */
int mai_trap_arm(mai_region *region, uintptr_t page, mai_trap_owner owner, size_t label);

/* Lists the traps of a region, or of all if that is NULL. Returns how many there are. */
size_t mai_traps_list(const mai_region *region, mai_trap_owner owner, mai_trap_report *reports);

/*
 * These remove the traps on some lines, or on all if `span` is empty. Lifting leaves the sprung
 * ones, so that they can still be listed.
 */
void mai_traps_lift(mai_span span, mai_trap_owner owner);
void mai_traps_forget(mai_span span, mai_trap_owner owner);

#endif
