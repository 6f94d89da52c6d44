/*
 * Admission decides which lines of random sections stay resident. No loop announces the accesses to
 * such a section, and an access to a resident line leaves no trace. Admission therefore goes by the
 * pages that arrive in the windows of cold lines.
 *
 * - If a section's quota covers a region, all the lines of that region are admitted.
 * - In a set-associative section, the lines that would miss most are admitted. They compete with
 *   the other lines of their set.
 * - A fully associative section stays in the windows, where the kernel caches it page by page.
 *   Streams do not pass through the windows, and so do not displace it.
 *
 * An admitted line is evicted only when no other line can be. Now and then one is evicted as a
 * test. If nothing misses it, the phase of the program that used the region is taken to be over.
 *
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_ADMISSION_H
#define MAI_CACHE_PREDICT_ADMISSION_H

#include "cache/core/section.h"

/* For each tick: divides the budget again, and admits or releases lines to match the quotas. */
void mai_admission_review(void);

/*
 * Withdraws the admission of all the lines of a region, so that they are evicted like any others.
 */
void mai_admission_release(mai_region *region);

/*
 * Moves a region to a section. If that is a change, the region loses its admitted lines and its
 * readahead windows.
 */
void mai_move_to_section(mai_region *region, mai_section *section);

#endif
