/*
 * The far store's record of each unit (see wire.h) of its slots: which servers and places have its
 * copies, and the checksum that its contents should have.
 */
#ifndef MAI_STORE_FAR_UNITS_H
#define MAI_STORE_FAR_UNITS_H

#include "os/settings.h"
#include "store/far/wire.h"
#include "store/store.h"

#include <stdatomic.h>

/* A record of all zeros describes a unit that reads as zeros and has no place yet. */
typedef struct mai_unit {
    /* The checksum of the present contents, including the changes from partial writes. */
    _Atomic uint64_t sum;
    uint64_t checksum; /* this and the next two fields are as in mai_place_ref */
    uint32_t version, bytes;
    uint32_t places[MAI_MAX_REPLICAS];
    uint8_t servers[MAI_MAX_REPLICAS];
    uint8_t copies;
    atomic_bool written; /* if false, it reads as zeros whatever its places hold */
    bool on_disk;        /* its whole slot is in the file store, as slot `places[0]` */
} mai_unit;

void mai_units_open(size_t slot_bytes);
size_t mai_units_per_slot(void);

/* Creates the records for the slots below `end`. The caller holds the cache lock. */
bool mai_units_extend(size_t end);
size_t mai_unit_count(void);

mai_unit *mai_unit_at(mai_slot slot, size_t skip);

/* Records the checksum, and a new version, of a unit that is about to be replaced whole. */
void mai_unit_set_checksum(mai_unit *unit, uint64_t sum, size_t bytes);

mai_place_ref mai_unit_ref(const mai_unit *unit, size_t copy);

/* Returns whether that copy exists and is on a server that is not lost. */
bool mai_unit_has(const mai_unit *unit, size_t copy);

#endif
