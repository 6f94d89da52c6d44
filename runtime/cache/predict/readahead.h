/*
 * A readahead window keeps the next few lines of a detected pattern resident, as a stream does for
 * an announced loop. It holds the pattern's lines from a little behind the program to some way
 * ahead.
 *
 * Resident lines show no touches. A readahead window therefore learns where the program is only
 * when that touches a line that is still being loaded or installed, or gets past all the held
 * lines.
 *
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_READAHEAD_H
#define MAI_CACHE_PREDICT_READAHEAD_H

#include "cache/predict/pattern.h"

/*
 * Opens a readahead window on a pattern whose first line has just been touched. `depth` is how many
 * lines to fetch ahead, or 0 to let that adapt. If too many are open, the one that has been idle
 * longest is closed.
 */
void mai_readahead_open(mai_line_pattern pattern, size_t depth);

/* Advances the readahead window that expects a touch of this line. Returns false if none does. */
bool mai_readahead_follow(mai_line *line);

/*
 * Returns whether a touch is of a line that a readahead window has just passed. If a strided one
 * released the line too early, the region's trailing distance grows.
 */
bool mai_readahead_explains_lag(mai_line *line);

/*
 * Whether a region has a strided readahead window that is proven, or one that is not. It is proven
 * once the program has been seen to advance in it.
 */
bool mai_readahead_has_proven_stride(const mai_region *region);
bool mai_readahead_has_unproven_stride(const mai_region *region);

/*
 * How many more touches than usual a pattern should need as evidence, because patterns of its kind
 * have lately wasted loads. The kind is recorded sequences if `of_sequences`, and otherwise strided
 * patterns.
 */
unsigned mai_readahead_penalty(bool of_sequences);

/*
 * Closes the readahead windows that the program has left, or all of them if streams need the room.
 * Returns whether any is still open.
 */
bool mai_readahead_review(void);

/* Closes the readahead windows that follow a region or hold its lines, or all if it is NULL. */
void mai_readahead_close(const mai_region *region);

#endif
