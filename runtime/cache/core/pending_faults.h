/*
 * The list of lines for which faulting threads wait, or have just waited. io/fault adds and removes
 * them; the mover reads the list, and notes when a line arrives. It needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_PENDING_FAULTS_H
#define MAI_CACHE_CORE_PENDING_FAULTS_H

#include "cache/core/types.h"

#define MAI_MAX_PENDING_FAULTS 256

typedef struct mai_pending_fault {
    mai_line *line;
    uint64_t since; /* the time of the fault, and later the time at which the line arrived */
} mai_pending_fault;

/* Oldest first. */
extern mai_pending_fault mai_pending_faults[MAI_MAX_PENDING_FAULTS];
extern size_t mai_pending_fault_count;

/* The list must have room. */
void mai_pending_fault_add(mai_line *line);
void mai_pending_fault_remove(size_t index);

bool mai_has_pending_fault(const mai_line *line);

/* A line has been loaded. If a thread was waiting for it, this accounts for the stall. */
void mai_pending_fault_note_load(const mai_line *line);

#endif
