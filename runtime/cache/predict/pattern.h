/*
 * Finding patterns in the program's touches. A pattern is a series of lines that the program is
 * expected to touch, numbered from position 0. There are two kinds:
 *
 * - A strided pattern goes through one region, forward or backward, in equal steps.
 * - A recorded sequence repeats an order in which the program has touched lines before. It is read
 *   from the touch log, and may cross regions.
 *
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_PATTERN_H
#define MAI_CACHE_PREDICT_PATTERN_H

#include "cache/core/line.h"

typedef struct mai_line_pattern {
    mai_region *region; /* NULL for a recorded sequence */
    int64_t step;       /* the stride in lines; 1 for a recorded sequence */
    int64_t origin;     /* the index of position 0, among the region's lines or in the log */
} mai_line_pattern;

/* Returns the line at a position, or NULL if that is past the end or the line has been freed. */
mai_line *mai_pattern_at(const mai_line_pattern *pattern, size_t position);

/* Whether a position lies within the pattern's region, or within the log. */
bool mai_pattern_reaches(const mai_line_pattern *pattern, size_t position);

/*
 * Returns whether a line that has just been touched continues a strided pattern, judging by when
 * the lines around it were touched. If so, `pattern` starts at that line. A step of 1 or -1 needs
 * `evidence` earlier touches. Any other step needs one more, and at least three.
 */
bool mai_find_stride(const mai_line *line, unsigned evidence, mai_line_pattern *pattern);

/*
 * Does the same for a recorded sequence. Call it only once for a touch, and before mai_log_touch.
 */
bool mai_find_sequence(const mai_line *line, unsigned evidence, mai_line_pattern *pattern);

/* Sorts lines into the order in which they were last logged. Those not in the log come first. */
void mai_sort_as_logged(mai_line **lines, size_t count);

/* Appends a line to the touch log. */
void mai_log_touch(mai_line *line);

#endif
