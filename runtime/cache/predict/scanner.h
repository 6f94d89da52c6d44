/*
 * The watcher: the thread that sees what the program touches. It serves the faults of the uffd
 * pager, and while windows are in use it looks in the page tables for lines that have appeared in
 * them. That protects nothing, so no system call can fail for it. Its functions need the cache
 * lock.
 */
#ifndef MAI_CACHE_PREDICT_SCANNER_H
#define MAI_CACHE_PREDICT_SCANNER_H

#include "cache/core/line.h"

/* When tiering starts, and in the child of a fork. Returns -errno. */
int mai_scanner_start(void);

#endif
