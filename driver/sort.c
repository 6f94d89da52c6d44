#include "driver/sort.h"

#include "driver/command.h"

#include <stdlib.h>

typedef struct ordering {
    const void *items;
    index_comparison compare;
} ordering;

static int compare_indices(const void *a, const void *b, void *context)
{
    const ordering *by = context;
    size_t left = *(const size_t *)a;
    size_t right = *(const size_t *)b;
    int order = by->compare(by->items, left, right);
    return order != 0 ? order : (left > right) - (left < right);
}

size_t *sorted_indices(const void *items, size_t count, index_comparison compare)
{
    size_t *indices = calloc(count + 1, sizeof *indices);
    if (!indices)
        die("out of memory");
    for (size_t i = 0; i < count; i++)
        indices[i] = i;
    qsort_r(indices, count, sizeof *indices, compare_indices, &(ordering){items, compare});
    return indices;
}
