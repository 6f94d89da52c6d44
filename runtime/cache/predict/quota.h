/* How the budget is divided among tables: each next byte goes where it saves the most. */
#ifndef MAI_CACHE_PREDICT_QUOTA_H
#define MAI_CACHE_PREDICT_QUOTA_H

#include "cache/core/section.h"

/*
 * Sets the quota of each table from the real sizes, within a budget of `total`. A table that was
 * last needed before `since` gets none, unless its share is fixed. Rings have what is left.
 */
void mai_divide_budget(mai_section *sections, size_t count, size_t total, uint64_t since);

#endif
