/* The fractions of the budget that its users may take. shares.def gives each with its reason. */
#ifndef MAI_CACHE_CORE_SHARES_H
#define MAI_CACHE_CORE_SHARES_H

#include "os/base.h"

typedef enum {
#define MAI_SHARE(name, numerator, denominator) MAI_SHARE_##name,
#include "cache/core/shares.def"
#undef MAI_SHARE
} mai_share;

static inline size_t mai_share_of(mai_share share, size_t whole)
{
    static const struct {
        size_t numerator, denominator;
    } fractions[] = {
#define MAI_SHARE(name, numerator, denominator) {numerator, denominator},
#include "cache/core/shares.def"
#undef MAI_SHARE
    };
    /* Dividing first cannot overflow, even if there is no limit. */
    return whole / fractions[share].denominator * fractions[share].numerator;
}

#endif
