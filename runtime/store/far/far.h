/*
 * The far store: slots in the memory of mai-memd servers, with the file store for what they have no
 * room for. Besides being a store, it moves chosen elements, and any thread may use it.
 */
#ifndef MAI_STORE_FAR_FAR_H
#define MAI_STORE_FAR_FAR_H

#include "store/store.h"

/* Its parts of mai_stores_check and mai_stores_load. */
void mai_far_check(void);
void mai_far_load(void);

/* Whether this is the child of a fork, which cannot use it or keep it but by moving house. */
bool mai_far_is_inherited(void);

/* Whether it is in use, and the slot is not on a disk. Only then may a transfer have a selection.
 */
bool mai_far_has(mai_slot slot);

/*
 * Carries out transfers of such slots together, on any thread. The caller keeps their lines from
 * moving. Returns the first error, as -errno.
 */
int mai_far_transfer(mai_transfer *transfers, size_t count);

/* Makes the zeros of a unit that was never written exist on its servers. Returns -errno. */
int mai_far_materialize(mai_slot slot, size_t skip);

typedef struct mai_far_link {
    double ns_per_byte; /* 0 until a line has crossed */
    uint64_t round_trip_ns;
    uint64_t sent_bytes, received_bytes;
} mai_far_link;

/* All zeros while it is not in use. */
mai_far_link mai_far_measures(void);

/* At exit. The store goes on working. */
void mai_far_leave(void);

#endif
