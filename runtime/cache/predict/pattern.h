/*
 * A course is a sequence of lines that the program is expected to touch: a walk through a region at
 * some step, or an order in which it has touched lines before. Everything here needs the cache
 * lock.
 */
#ifndef MAI_CACHE_PREDICT_PATTERN_H
#define MAI_CACHE_PREDICT_PATTERN_H

#include "cache/core/line.h"

typedef struct mai_line_pattern {
    mai_region *region; /* NULL for an order */
    int64_t step;
    int64_t origin; /* where position 0 is, among the region's lines or in the log */
} mai_line_pattern;

/* The line at a position; NULL past the end, and where the line is gone. */
mai_line *mai_pattern_at(const mai_line_pattern *course, size_t position);
bool mai_pattern_reaches(const mai_line_pattern *course, size_t position);

/*
 * Whether a line that has just been touched continues a walk, going by when the lines around it
 * were. That takes `evidence` earlier ones, or one more for a step other than 1 or -1.
 */
bool mai_find_stride(const mai_line *line, unsigned evidence, mai_line_pattern *course);

/* The same for an order. It must be asked before the line is logged, and only once. */
bool mai_find_sequence(const mai_line *line, unsigned evidence, mai_line_pattern *course);

/* Puts lines in the order in which they were last logged, after those that never were. */
void mai_sort_as_logged(mai_line **lines, size_t count);

/* Appends a line to the log, from which orders are read. */
void mai_log_touch(mai_line *line);

#endif
