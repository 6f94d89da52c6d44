/*
 * Holds: how streams, readahead, faults and pools ask for lines. A held line is loaded, in the
 * order of asking, and is not evicted. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_HOLD_H
#define MAI_CACHE_IO_HOLD_H

#include "cache/core/line.h"

/*
 * The caller wakes the mover afterwards. With MAI_USE_OVERWRITE the line's contents may be replaced
 * at any moment until it is resident or released, so the holder must not write it before then.
 */
void mai_hold(mai_line *line, mai_use use);
void mai_release(mai_line *line);

#endif
