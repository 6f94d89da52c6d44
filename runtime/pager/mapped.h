/*
 * The mapped pager. It makes a cold line a window, which is a shared mapping of the store's file
 * that the kernel pages.
 */
#ifndef MAI_PAGER_MAPPED_H
#define MAI_PAGER_MAPPED_H

#include "pager/pager.h"

/* This pager attaches lines atomically. */
extern const mai_pager mai_mapped_pager;

/* Tells the kernel how a range of windows will be accessed. */
void mai_window_advise(void *at, size_t bytes, mai_advice advice);

/*
 * Sets whether a fault in a sequentially accessed window makes the kernel read ahead, beyond the
 * huge page that faulted. That is on at first, and on some kernels it cannot be turned off. Returns
 * whether the setting has changed. A change applies to the windows that are advised from now on.
 */
bool mai_window_read_ahead(bool wanted);
bool mai_window_reads_ahead(void);

/*
 * Sets whether such a fault reads only the pages around it, as in any file mapping, instead of a
 * huge page. This too applies to the windows that are advised from now on.
 */
void mai_window_read_small(bool wanted);

/*
 * mai_window_request starts to read some pages of windows, and mai_window_populate makes them
 * usable without a fault. Neither changes any data, whatever is mapped at the address.
 */
void mai_window_request(void *at, size_t bytes);
void mai_window_populate(void *at, size_t bytes, bool write);

/* Empties a window's page tables, so that the next access shows in them. The data is unchanged. */
void mai_window_unmap(void *at, size_t bytes);

/*
 * Frees the page cache behind a range of windows. With `flush`, waits for the writeback of dirty
 * pages so that those are freed too.
 */
void mai_window_trim(void *at, size_t bytes, mai_slot first, bool flush);

#endif
