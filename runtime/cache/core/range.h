/* Where lines lie: conversions between addresses, lines and regions. Nothing here needs a lock. */
#ifndef MAI_CACHE_CORE_RANGE_H
#define MAI_CACHE_CORE_RANGE_H

#include "cache/core/types.h"

/* The line size is 1 << mai_line_shift. It is set once, before the first region is made. */
extern unsigned mai_line_shift;
#define MAI_MIN_LINE_SHIFT 21

/* A half-open range of addresses. */
typedef struct mai_range {
    uintptr_t low, high;
} mai_range;

/* The lines of one region from `from` up to `to`. */
typedef struct mai_span {
    mai_line *from, *to;
} mai_span;

static inline bool mai_ranges_overlap(mai_range a, mai_range b)
{
    return a.low < b.high && b.low < a.high;
}

static inline bool mai_range_contains(mai_range outer, mai_range inner)
{
    return outer.low <= inner.low && inner.high <= outer.high;
}

static inline size_t mai_line_size(void)
{
    return (size_t)1 << mai_line_shift;
}

static inline unsigned mai_region_shift(const mai_region *region)
{
    return mai_line_shift - region->halvings;
}

static inline size_t mai_line_offset(const mai_line *line)
{
    return (size_t)(line - line->region->line) << mai_region_shift(line->region);
}

static inline char *mai_line_address(const mai_line *line)
{
    return line->region->base + mai_line_offset(line);
}

static inline size_t mai_line_bytes(const mai_line *line)
{
    return mai_min(mai_line_size() >> line->region->halvings,
                   line->region->bytes - mai_line_offset(line));
}

static inline mai_range mai_line_range(const mai_line *line)
{
    uintptr_t start = (uintptr_t)mai_line_address(line);
    return (mai_range){start, start + mai_line_bytes(line)};
}

/* The index of the line that holds `address`, or of the nearest one. */
static inline size_t mai_line_index(const mai_region *region, uintptr_t address)
{
    return mai_min(mai_less(address, (uintptr_t)region->base) >> mai_region_shift(region),
                   region->count - 1);
}

/* That line itself. */
static inline mai_line *mai_line_in(const mai_region *region, uintptr_t address)
{
    return &region->line[mai_line_index(region, address)];
}

static inline mai_span mai_line_span(mai_line *line)
{
    return (mai_span){line, line + 1};
}

/* This and the next are for a span of at least one line. */
static inline mai_range mai_span_range(mai_span span)
{
    return (mai_range){mai_line_range(span.from).low, mai_line_range(span.to - 1).high};
}

static inline size_t mai_span_bytes(mai_span span)
{
    return mai_span_range(span).high - mai_span_range(span).low;
}

static inline mai_span mai_region_span(const mai_region *region)
{
    return (mai_span){region->line, region->line + region->count};
}

/* The addresses that the program was given. */
static inline mai_range mai_region_data(const mai_region *region)
{
    return (mai_range){(uintptr_t)region->data, (uintptr_t)region->data + region->data_bytes};
}

/* The lines that hold a range of at least one byte, which starts in the region. */
static inline mai_span mai_lines_under(const mai_region *region, uintptr_t start, size_t bytes)
{
    return (mai_span){mai_line_in(region, start),
                      mai_line_in(region, start + mai_min(bytes, PTRDIFF_MAX) - 1) + 1};
}

#endif
