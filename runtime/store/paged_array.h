/*
 * A growable array, used to keep a record for each slot. It is allocated a page at a time, so
 * records never move and reading one needs no lock. Records start as zeros.
 */
#ifndef MAI_STORE_PAGED_ARRAY_H
#define MAI_STORE_PAGED_ARRAY_H

#include "os/base.h"

#define MAI_ARRAY_PAGE_SHIFT 16
#define MAI_ARRAY_PAGE_RECORDS ((size_t)1 << MAI_ARRAY_PAGE_SHIFT)

typedef struct mai_paged_array {
    size_t record_bytes;
    char **pages;
    size_t count; /* records exist for all indices below this */
} mai_paged_array;

/* Creates the records for all indices below `count`. Callers must serialize their calls. */
bool mai_paged_array_extend(mai_paged_array *array, size_t count);

static inline void *mai_paged_array_at(const mai_paged_array *array, size_t number)
{
    return array->pages[number >> MAI_ARRAY_PAGE_SHIFT] +
           number % MAI_ARRAY_PAGE_RECORDS * array->record_bytes;
}

#endif
