/* Where regions come from: the report of MAI_PROFILE=1, and the names of sites in messages. */
#ifndef MAI_OBSERVE_SITES_H
#define MAI_OBSERVE_SITES_H

#include "cache/core/line.h"
#include "observe/symbols.h"

/* Counts an allocation against the current stack. Returns its innermost caller that is no wrapper.
 */
const void *mai_sites_record(size_t bytes, const void *caller);

/* Needs the cache lock. */
size_t mai_sites_count(void);

void mai_sites_print(void);

mai_description mai_describe_origin(const mai_origin *origin);

/* mai_cache_hooks.report_thrashing_unlocks. */
void mai_sites_report_thrashing_unlocks(const mai_region *region, size_t budget);

#endif
