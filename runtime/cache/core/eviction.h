/*
 * The eviction policy: which resident line to give up when room is needed. It also counts how much
 * of the resident lines is untouched. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_EVICTION_H
#define MAI_CACHE_CORE_EVICTION_H

#include "cache/core/line.h"
#include "cache/core/schedule.h"

/* Called when a line becomes resident, and when it stops being so. */
void mai_eviction_add(mai_line *line);
void mai_eviction_remove(mai_line *line);

/* Called when a line, resident or not, gets its first holder, and when it loses its last. */
void mai_eviction_note_hold(mai_line *line, mai_use use);
void mai_eviction_note_release(mai_line *line);

/* Says that the program is about to use a line without announcing it. */
void mai_eviction_expect_use(mai_line *line);

/* Whether a line is resident, is neither held nor pinned, and has a slot to go to. */
bool mai_line_evictable(const mai_line *line);

/* Returns an evictable line, or NULL. */
mai_line *mai_eviction_choose(void);
/* Whether that line would be one that is not expected within `distance` on the use clock. */
bool mai_eviction_has_victim(float distance);

/* Makes a resident line the next that is considered. */
void mai_eviction_put_first(mai_line *line);

/* Says that some pages of a resident line are being given back to the kernel. */
void mai_eviction_note_emptied(mai_line *line);

/*
 * How much of the resident lines the program has yet to touch. Without a `recount`, which asks the
 * kernel, the answer may be too high.
 */
size_t mai_untouched_bytes(bool recount);

#endif
