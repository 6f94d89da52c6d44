#include "store/paged_array.h"

#include "os/sys.h"

#define MOST_PAGES (((size_t)UINT32_MAX >> MAI_ARRAY_PAGE_SHIFT) + 1)

bool mai_paged_array_extend(mai_paged_array *array, size_t count)
{
    if (!array->pages)
        array->pages = (char **)mai_map_pages(MOST_PAGES * sizeof *array->pages);
    if (!array->pages || count > UINT32_MAX)
        return false;
    for (size_t page = array->count >> MAI_ARRAY_PAGE_SHIFT; page << MAI_ARRAY_PAGE_SHIFT < count;
         page++) {
        if (!array->pages[page])
            array->pages[page] = mai_map_pages(MAI_ARRAY_PAGE_RECORDS * array->record_bytes);
        if (!array->pages[page])
            return false;
    }
    array->count = mai_max(array->count, count);
    return true;
}
