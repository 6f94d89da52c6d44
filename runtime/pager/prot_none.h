/*
 * The guarded pager: a cold line is addresses that cannot be accessed, and the fault handler has it
 * loaded. It needs nothing of the store or the kernel, but a system call fails there with EFAULT.
 */
#ifndef MAI_PAGER_PROT_NONE_H
#define MAI_PAGER_PROT_NONE_H

#include "pager/pager.h"

extern const mai_pager mai_prot_none_pager;

/* Replaces any pages by such addresses, atomically. Returns -errno. */
int mai_map_prot_none(void *at, size_t bytes);

#endif
