/*
 * The accesses of a burst are joined into visits. If those keep to a few cells, the burst is
 * sequential and adds no distances. Otherwise each visit is looked up in the site's LRU stack of
 * cells. Its depth there is its reuse distance, which is counted in a histogram by the fraction of
 * the site that it amounts to.
 */
#include "observe/reuse.h"

#include <string.h>

/* Accesses this close together are one visit. */
#define NEAR 256
#define LEAST_CELL (4 * MAI_KIB)
/* Accesses that keep to this few cells follow a few cursors, and miss no more than streams do. */
#define MAX_CURSORS 16

/*
 * Joins nearby accesses into visits, in place and in order of first access. Returns their number.
 */
static size_t join(mai_range *ranges, size_t count)
{
    size_t visits = 0;
    for (size_t i = 0; i < count; i++) {
        mai_range next = ranges[i];
        mai_range near = {mai_less(next.low, NEAR), next.high + NEAR};
        size_t j = visits;
        while (j > 0 && !mai_ranges_overlap(ranges[j - 1], near))
            j--;
        if (j == 0)
            ranges[visits++] = next;
        else
            ranges[j - 1] = (mai_range){mai_min(ranges[j - 1].low, next.low),
                                        mai_max(ranges[j - 1].high, next.high)};
    }
    return visits;
}

/* Counts the distinct cells that the visits start in, but stops beyond MAX_CURSORS. */
static size_t count_cells(const mai_range *visits, size_t count, size_t cell_bytes)
{
    size_t cells = 0;
    for (size_t i = 0; i < count && cells <= MAX_CURSORS; i++) {
        size_t j = 0;
        while (visits[j].low / cell_bytes != visits[i].low / cell_bytes)
            j++;
        cells += j == i;
    }
    return cells;
}

/*
 * Moves a cell to the top of the stack. Returns how many cells have been visited since its last
 * visit, including itself.
 */
static size_t distance_to(mai_recency *recency, uint64_t cell, size_t cells)
{
    size_t depth = 0;
    while (depth < recency->count && recency->cells[depth] != cell)
        depth++;
    size_t distance = depth + 1;
    /* The cell's last visit was not sampled, so it gets a pseudo-random depth below the rest. */
    if (depth == recency->count) {
        const uint32_t golden_ratio = 0x9e3779b9;
        distance += (uint32_t)cell * golden_ratio % (mai_less(cells, distance) + 1);
        recency->count = mai_min(recency->count + 1, MAI_CELLS);
    }
    memmove(recency->cells + 1, recency->cells, mai_min(depth, MAI_CELLS - 1) * sizeof cell);
    recency->cells[0] = cell;
    return distance;
}

void mai_reuse_add(mai_reuse *reuse, mai_recency *recency, size_t bytes, mai_range *accesses,
                   size_t count, double weight)
{
    size_t used = 0;
    size_t visits = join(accesses, count);
    for (size_t i = 0; i < visits; i++)
        used += accesses[i].high - accesses[i].low;
    size_t cell_bytes = LEAST_CELL;
    while (bytes / cell_bytes > MAI_CELLS || (visits > MAX_CURSORS && cell_bytes < used / visits))
        cell_bytes *= 2;
    reuse->samples += count;
    size_t cursors = count_cells(accesses, visits, cell_bytes);
    if (cursors <= MAX_CURSORS && 2 * cursors <= count + 1)
        return;

    size_t cells = mai_max(bytes / cell_bytes, 1);
    for (size_t i = 0; i < visits; i++) {
        size_t distance = distance_to(recency, accesses[i].low / cell_bytes, cells);
        size_t point = 0;
        while (point + 1 < MAI_CURVE_POINTS &&
               (double)distance > mai_curve_fraction(point) * (double)cells)
            point++;
        reuse->distances[point]++;
    }
    reuse->visit_bytes += used;
    reuse->estimated_visits += (uint64_t)((double)visits * weight);
}
