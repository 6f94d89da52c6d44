/* Dividing the budget among the random sections, so that each byte goes where it saves the most. */
#ifndef MAI_CACHE_PREDICT_QUOTA_H
#define MAI_CACHE_PREDICT_QUOTA_H

#include "cache/core/section.h"

/*
 * Sets the quota of each section from the sections' present sizes, within a budget of `total`. A
 * random section that was last needed before `since` gets none, unless its plan fixes its share or
 * makes it resident. Streaming sections use what is left, and have a quota only if their share is
 * fixed.
 */
void mai_divide_budget(mai_section *sections, size_t count, size_t total, uint64_t since);

#endif
