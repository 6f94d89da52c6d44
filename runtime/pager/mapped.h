/* The mapped pager: a cold line is a shared window onto the store, which the kernel pages. */
#ifndef MAI_PAGER_MAPPED_H
#define MAI_PAGER_MAPPED_H

#include "pager/pager.h"

/* It attaches atomically. */
extern const mai_pager mai_mapped_pager;

void mai_window_advise(void *at, size_t bytes, mai_advice advice);

/*
 * Says whether a fault in a sweep should have the kernel read on past its own huge page, as it does
 * at first and on some kernels must. Returns whether that has changed, for windows advised from now
 * on.
 */
bool mai_window_read_ahead(bool wanted);
bool mai_window_reads_ahead(void);

/*
 * For pages of windows: starts to read them; makes them usable without a fault. These change no
 * data, whatever is at the address.
 */
void mai_window_request(void *at, size_t bytes);
void mai_window_populate(void *at, size_t bytes, bool write);

/* Empties a window's page tables, so that the next access shows in them. It keeps its contents. */
void mai_window_unmap(void *at, size_t bytes);

/*
 * Gives back the memory that accesses to windows have taken; with `flush`, even if that means
 * waiting for it to be written.
 */
void mai_window_trim(void *at, size_t bytes, mai_slot first, bool flush);

#endif
