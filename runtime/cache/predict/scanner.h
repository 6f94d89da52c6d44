/*
 * The scanner is the thread that sees what the program touches. It serves the faults of the uffd
 * pager. While windows are in use, it also scans the page tables for lines whose pages have been
 * mapped. Scanning protects no memory, so it cannot make a system call fail.
 */
#ifndef MAI_CACHE_PREDICT_SCANNER_H
#define MAI_CACHE_PREDICT_SCANNER_H

#include "cache/core/line.h"

/*
 * Starts the thread, when tiering starts and in the child of a fork. It needs the cache lock.
 * Returns -errno.
 */
int mai_scanner_start(void);

#endif
