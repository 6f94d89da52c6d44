/*
 * Allocation sites for code that mai-cc has not built. Such a site is identified by the build IDs
 * and offsets of the calls that lead to it, which are the same wherever the modules are loaded.
 */
#ifndef MAI_INTERPOSE_CALLERS_H
#define MAI_INTERPOSE_CALLERS_H

#include "include/mai_abi.h"

/*
 * Returns the site of the current allocation, or NULL. Sites are never freed. Takes the cache lock.
 */
const mai_place *mai_site_of_caller(const void *caller);

#endif
