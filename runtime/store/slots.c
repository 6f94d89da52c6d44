#include "store/slots.h"

#include "os/meta.h"

#include <string.h>

#define WORD_BITS 64

static uint64_t bit_of(size_t slot)
{
    return (uint64_t)1 << (slot % WORD_BITS);
}

bool mai_slots_taken(const mai_slots *slots, size_t slot)
{
    return slot < slots->capacity && (slots->words[slot / WORD_BITS] & bit_of(slot));
}

bool mai_slots_grow(mai_slots *slots, size_t capacity)
{
    if (capacity <= slots->capacity)
        return true;
    size_t before = slots->capacity / WORD_BITS;
    size_t after = 2 * (capacity / WORD_BITS + 1);
    uint64_t *words = mai_meta_resize(slots->words, after * sizeof *words);
    if (!words)
        return false;
    memset(words + before, 0, (after - before) * sizeof *words);
    slots->words = words;
    slots->capacity = after * WORD_BITS;
    return true;
}

void mai_slots_mark(mai_slots *slots, size_t slot)
{
    slots->words[slot / WORD_BITS] |= bit_of(slot);
    while (mai_slots_taken(slots, slots->first_free))
        slots->first_free++;
}

mai_slot mai_slots_take_below(mai_slots *slots, size_t count, size_t end)
{
    size_t first = slots->first_free;
    for (size_t slot = first; slot < slots->capacity && slot - first < count; slot++) {
        if (slots->words[slot / WORD_BITS] == UINT64_MAX)
            slot |= WORD_BITS - 1;
        if (mai_slots_taken(slots, slot))
            first = slot + 1;
    }
    if (first + count > end || !mai_slots_grow(slots, first + count))
        return MAI_NO_SLOT;
    for (size_t slot = first; slot < first + count; slot++)
        mai_slots_mark(slots, slot);
    return (mai_slot)first;
}

mai_slot mai_slots_take(mai_slots *slots, size_t count)
{
    return mai_slots_take_below(slots, count, MAI_NO_SLOT - 1);
}

void mai_slots_give(mai_slots *slots, mai_slot first, size_t count)
{
    for (size_t slot = first; slot < first + count; slot++)
        slots->words[slot / WORD_BITS] &= ~bit_of(slot);
    slots->first_free = mai_min(slots->first_free, first);
}
