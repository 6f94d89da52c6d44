/*
 * The far store keeps slots in the memory of mai-memd servers, and uses the file store for what
 * they have no room for. Beyond the interface of store.h, it can move selected elements of a line,
 * and any thread may transfer data through it.
 */
#ifndef MAI_STORE_FAR_FAR_H
#define MAI_STORE_FAR_FAR_H

#include "store/store.h"

/* The far store's parts of mai_stores_check and mai_stores_load. */
void mai_far_check(void);
void mai_far_load(void);

/*
 * Returns whether this process is the child of a fork and still has its parent's far store. It can
 * neither use nor keep that store until it has made a private copy.
 */
bool mai_far_is_inherited(void);

/*
 * Returns whether the far store is in use and the slot is not on a disk. Only then may a transfer
 * of the slot have a selection.
 */
bool mai_far_has(mai_slot slot);

/*
 * Carries out transfers of such slots together and waits for them, on any thread. The caller must
 * keep their lines from moving. Returns the first error, as -errno.
 */
int mai_far_transfer(mai_transfer *transfers, size_t count);

/*
 * If the unit at this offset has never been written, gives it places on the servers and fills them
 * with zeros. Returns -errno.
 */
int mai_far_materialize(mai_slot slot, size_t skip);

typedef struct mai_far_link {
    double ns_per_byte; /* 0 until a line has been transferred */
    uint64_t round_trip_ns;
    uint64_t sent_bytes, received_bytes;
} mai_far_link;

/* Returns the measurements of the network link, or all zeros if the far store is not in use. */
mai_far_link mai_far_measures(void);

/* Tells the servers that the process is exiting. The store keeps working afterwards. */
void mai_far_leave(void);

#endif
