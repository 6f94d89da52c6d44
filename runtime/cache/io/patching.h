/*
 * What patches and exclusive accesses have in common. Both change a cold line where it is, in the
 * store, and keep it MAI_LINE_PATCHING meanwhile. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_PATCHING_H
#define MAI_CACHE_IO_PATCHING_H

#include "cache/core/line.h"

/* The patches that have not started. They may be waiting for a line to leave that state. */
extern mai_link mai_patch_queue;

/* For a line that is cold, or being patched already. Returns false if it is pinned. */
bool mai_line_begin_patching(mai_line *line);

/* After the last of these the line is cold again, and is loaded if it has been asked for. */
void mai_line_end_patching(mai_line *line);

#endif
