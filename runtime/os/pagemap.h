/* Which pages of its mapped files the process has touched. Callers serialize their calls. */
#ifndef MAI_OS_PAGEMAP_H
#define MAI_OS_PAGEMAP_H

#include "os/base.h"

typedef enum {
    MAI_PAGEMAP_NONE,
    MAI_PAGEMAP_SLOW, /* takes time for every page */
    MAI_PAGEMAP_FAST, /* PAGEMAP_SCAN: only for those that are mapped */
} mai_pagemap_kind;

/* The child of a fork opens it again. */
mai_pagemap_kind mai_pagemap_open(void);

/*
 * Visits, in order, the runs of pages in a page-aligned range that are in the page tables and
 * belong to a file. Unlike mincore, this leaves out what the kernel has only read ahead.
 */
void mai_pagemap_scan(uintptr_t low, uintptr_t high,
                      void (*visit)(uintptr_t low, uintptr_t high, void *context), void *context);

#endif
