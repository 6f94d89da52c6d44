#include "store/far/units.h"

#include "store/far/courier.h"

static mai_ledger units = {.record_bytes = sizeof(mai_unit)};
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
    return mai_ledger_extend(&units, end * per_slot);
}

size_t mai_unit_count(void)
{
    return units.count;
}

mai_unit *mai_unit_at(mai_slot slot, size_t skip)
{
    return mai_ledger_at(&units, slot * per_slot + skip / MAI_UNIT_BYTES);
}

void mai_unit_seal(mai_unit *unit, uint64_t sum, size_t bytes)
{
    static _Atomic uint32_t stamps;
    unit->sum = unit->seal = sum;
    unit->bytes = (uint32_t)bytes;
    unit->stamp = ++stamps;
}

mai_spot mai_unit_spot(const mai_unit *unit, size_t copy)
{
    return (mai_spot){.seal = unit->seal,
                      .place = unit->places[copy],
                      .stamp = unit->stamp,
                      .bytes = unit->bytes};
}

bool mai_unit_has(const mai_unit *unit, size_t copy)
{
    return copy < unit->copies && !mai_sessions[unit->servers[copy]].lost;
}
