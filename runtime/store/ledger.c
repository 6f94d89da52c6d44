#include "store/ledger.h"

#include "os/sys.h"

#define MOST_PAGES (((size_t)UINT32_MAX >> MAI_LEDGER_PAGE_SHIFT) + 1)

bool mai_ledger_extend(mai_ledger *ledger, size_t count)
{
    if (!ledger->pages)
        ledger->pages = (char **)mai_map_pages(MOST_PAGES * sizeof *ledger->pages);
    if (!ledger->pages || count > UINT32_MAX)
        return false;
    for (size_t page = ledger->count >> MAI_LEDGER_PAGE_SHIFT;
         page << MAI_LEDGER_PAGE_SHIFT < count; page++) {
        if (!ledger->pages[page])
            ledger->pages[page] = mai_map_pages(MAI_LEDGER_PAGE_RECORDS * ledger->record_bytes);
        if (!ledger->pages[page])
            return false;
    }
    ledger->count = mai_max(ledger->count, count);
    return true;
}
