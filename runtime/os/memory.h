/* How much memory this process may use, and how much it does. */
#ifndef MAI_OS_MEMORY_H
#define MAI_OS_MEMORY_H

#include "os/base.h"

typedef struct mai_limit {
    size_t bytes;
    const char *source; /* for messages */
    bool soft;          /* the kernel does not keep the page cache within it */
} mai_limit;

typedef struct mai_usage {
    size_t anonymous; /* resident, and ours alone */
    size_t mapped;    /* resident pages of files */
    size_t writable;  /* private addresses: an upper bound of what `anonymous` can become */
} mai_usage;

/* The tightest of MAI_MAX_RSS, the cgroup's limit and the machine's memory. Found once. */
const mai_limit *mai_memory_limit(void);

mai_usage mai_memory_usage(void);

/* What other processes now leave of the limit, given our own anonymous memory. */
size_t mai_memory_room(size_t own);

/* How often the process has waited for a page of a mapped file. */
uint64_t mai_major_faults(void);

/* How many mappings a process may have. */
size_t mai_max_mappings(void);

#endif
