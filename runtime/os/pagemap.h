/*
 * Finding which pages the process has touched or written, through /proc/PID/pagemap.
 * Callers must serialize their calls.
 */
#ifndef MAI_OS_PAGEMAP_H
#define MAI_OS_PAGEMAP_H

#include "os/base.h"

typedef enum {
    MAI_PAGEMAP_NONE,
    MAI_PAGEMAP_SLOW, /* a scan takes time for every page of the range */
    MAI_PAGEMAP_FAST, /* with PAGEMAP_SCAN, it takes time only for the mapped pages */
} mai_pagemap_kind;

/*
 * Opens the pagemap, and returns how it can be scanned. The child of a fork must call this again.
 */
mai_pagemap_kind mai_pagemap_open(void);

/*
 * Visits, in order, the runs of pages in a page-aligned range that are in the page tables and
 * belong to a file. Unlike mincore, this leaves out what the kernel has only read ahead.
 */
void mai_pagemap_scan(uintptr_t low, uintptr_t high,
                      void (*visit)(uintptr_t low, uintptr_t high, void *context), void *context);

/*
 * Whether all the pages of a range are present, and still under userfaultfd's asynchronous write
 * protection. `fd` is the caller's own descriptor of the pagemap, so this needs no serializing.
 */
bool mai_pagemap_is_unwritten(int fd, const void *at, size_t bytes);

#endif
