/* The far store's record of each unit of its slots: where that is, and what it should hold. */
#ifndef MAI_STORE_FAR_UNITS_H
#define MAI_STORE_FAR_UNITS_H

#include "os/settings.h"
#include "store/far/wire.h"
#include "store/store.h"

#include <stdatomic.h>

/* All zeros is a unit of zeros that has no place yet. */
typedef struct mai_unit {
    _Atomic uint64_t sum;
    uint64_t checksum; /* these three as in mai_spot */
    uint32_t version, bytes;
    uint32_t places[MAI_MAX_REPLICAS];
    uint8_t servers[MAI_MAX_REPLICAS];
    uint8_t copies;
    atomic_bool written; /* or else it is zeros, whatever its places hold */
    bool on_disk;        /* its slot is, as the slot `places[0]` of the file store */
} mai_unit;

void mai_units_open(size_t slot_bytes);
size_t mai_units_per_slot(void);

/* Makes records for the slots below `end`. It needs the cache lock. */
bool mai_units_extend(size_t end);
size_t mai_unit_count(void);

mai_unit *mai_unit_at(mai_slot slot, size_t skip);

/* Says that the unit is about to be replaced whole. */
void mai_unit_set_checksum(mai_unit *unit, uint64_t sum, size_t bytes);

mai_place_ref mai_unit_ref(const mai_unit *unit, size_t copy);

/* Whether that copy exists, on a server that is not lost. */
bool mai_unit_has(const mai_unit *unit, size_t copy);

#endif
