#include "store/far/units.h"

#include "store/far/fabric_thread.h"

static mai_paged_array units = {.record_bytes = sizeof(mai_unit)};
static size_t per_slot;

void mai_units_open(size_t slot_bytes)
{
    per_slot = slot_bytes / MAI_UNIT_BYTES;
}

size_t mai_units_per_slot(void)
{
    return per_slot;
}

bool mai_units_extend(size_t end)
{
    return mai_paged_array_extend(&units, end * per_slot);
}

size_t mai_unit_count(void)
{
    return units.count;
}

mai_unit *mai_unit_at(mai_slot slot, size_t skip)
{
    return mai_paged_array_at(&units, slot * per_slot + skip / MAI_UNIT_BYTES);
}

void mai_unit_set_checksum(mai_unit *unit, uint64_t sum, size_t bytes)
{
    static _Atomic uint32_t versions;
    unit->sum = unit->checksum = sum;
    unit->bytes = (uint32_t)bytes;
    unit->version = ++versions;
}

mai_place_ref mai_unit_ref(const mai_unit *unit, size_t copy)
{
    return (mai_place_ref){.checksum = unit->checksum,
                           .place = unit->places[copy],
                           .version = unit->version,
                           .bytes = unit->bytes};
}

bool mai_unit_has(const mai_unit *unit, size_t copy)
{
    return copy < unit->copies && !mai_sessions[unit->servers[copy]].lost;
}
