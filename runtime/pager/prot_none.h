/*
 * The PROT_NONE pager. A cold line is a range of inaccessible addresses, and the fault handler has
 * it loaded. This pager needs no support from the store or the kernel, but a system call on a cold
 * line fails with EFAULT.
 */
#ifndef MAI_PAGER_PROT_NONE_H
#define MAI_PAGER_PROT_NONE_H

#include "pager/pager.h"

extern const mai_pager mai_prot_none_pager;

/* Atomically replaces any pages with inaccessible addresses. Returns 0 or -errno. */
int mai_map_prot_none(void *at, size_t bytes);

#endif
