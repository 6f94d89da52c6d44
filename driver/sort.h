/* Sorts the rows of a table for display, without moving the records that the rows describe. */
#ifndef MAI_DRIVER_SORT_H
#define MAI_DRIVER_SORT_H

#include <stddef.h>

/* Compares the items at two indices of `items`, with a result like that of strcmp. */
typedef int (*index_comparison)(const void *items, size_t a, size_t b);

/* The result of such a comparison, if the larger of two numbers is to come first. */
#define LARGER_FIRST(a, b) (((a) < (b)) - ((a) > (b)))

/*
 * Returns the indices from 0 to `count` - 1 in sorted order, in memory that the caller frees. Items
 * that compare equal keep their order.
 */
size_t *sorted_indices(const void *items, size_t count, index_comparison compare);

#endif
