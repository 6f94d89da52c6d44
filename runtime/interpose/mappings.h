/* The calls that map memory, which are counted, and those that change a region's mapping. */
#ifndef MAI_INTERPOSE_MAPPINGS_H
#define MAI_INTERPOSE_MAPPINGS_H

#include <stddef.h>

/*
 * Discards a range through libc. MPI libraries watch libc for that, to learn when a registration
 * with a device that they have cached is out of date, and would miss our own system calls.
 */
void mai_report_unmapping(void *start, size_t bytes);

#endif
