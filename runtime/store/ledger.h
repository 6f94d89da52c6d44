/* A record for each slot. Records start as zeros and never move, so reading one needs no lock. */
#ifndef MAI_STORE_LEDGER_H
#define MAI_STORE_LEDGER_H

#include "os/base.h"

#define MAI_LEDGER_PAGE_SHIFT 16
#define MAI_LEDGER_PAGE_RECORDS ((size_t)1 << MAI_LEDGER_PAGE_SHIFT)

typedef struct mai_ledger {
    size_t record_bytes;
    char **pages;
    size_t count; /* there are records for the numbers below this */
} mai_ledger;

/* Makes records for all numbers below `count`. Callers serialize their calls. */
bool mai_ledger_extend(mai_ledger *ledger, size_t count);

static inline void *mai_ledger_at(const mai_ledger *ledger, size_t number)
{
    return ledger->pages[number >> MAI_LEDGER_PAGE_SHIFT] +
           number % MAI_LEDGER_PAGE_RECORDS * ledger->record_bytes;
}

#endif
