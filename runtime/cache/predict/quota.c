#include "cache/predict/quota.h"

#include "cache/core/shares.h"

/* What growing a table's quota to a point of its curve would save, for each byte. */
typedef struct offer {
    mai_section *table;
    size_t quota;
    double gain;
} offer;

static size_t bytes_at(const mai_section *table, size_t point)
{
    return (size_t)((double)table->bytes * mai_curve_fraction(point));
}

static double misses_with(const mai_section *table, size_t bytes)
{
    double misses = 1;
    for (size_t k = 0; k < MAI_CURVE_POINTS && bytes_at(table, k) <= bytes; k++)
        misses = table->plan.misses[k];
    return misses;
}

/* A table's probes go with the program's work, so one that has grown less is worth more. */
static double worth_of(const mai_section *table, size_t footprint)
{
    double growth = (double)table->bytes / (double)footprint / (double)table->plan.size;
    return table->plan.worth / (table->plan.size > 0 ? growth : 1);
}

/* Every further point is tried, since a curve may be flat before it falls. */
static void bid(mai_section *table, size_t footprint, offer *best)
{
    double misses = misses_with(table, table->quota);
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++) {
        size_t more = mai_less(bytes_at(table, k), table->quota);
        if (more == 0)
            continue;
        double gain = worth_of(table, footprint) * (misses - table->plan.misses[k]) *
                      (double)table->bytes / (double)more;
        if (gain > best->gain)
            *best = (offer){table, table->quota + more, gain};
    }
}

static void grant(mai_section *table, size_t quota, size_t *left)
{
    size_t more = mai_min(mai_min(quota, table->bytes) - table->quota, *left);
    table->quota += more;
    *left -= more;
}

static bool bids(const mai_section *section, uint64_t since)
{
    return mai_section_is_random(section) && section->plan.structure != MAI_STRUCTURE_RESIDENT &&
           section->plan.share == 0 && section->needed_at >= since;
}

/* What a byte saves in the best of the rings that could fill the budget with those above it. */
static double worth_to_rings(const mai_section *sections, size_t count, size_t bytes)
{
    double worth = 0;
    for (const mai_section *ring = sections; ring < sections + count; ring++) {
        size_t better = 0;
        for (const mai_section *other = sections; other < sections + count; other++)
            better += !mai_section_is_random(other) && other->plan.worth >= ring->plan.worth
                          ? other->bytes
                          : 0;
        if (!mai_section_is_random(ring) && better >= bytes && ring->plan.worth > worth)
            worth = ring->plan.worth;
    }
    return worth;
}

void mai_divide_budget(mai_section *sections, size_t count, size_t total, uint64_t since)
{
    mai_section *end = sections + count;
    size_t left = total - mai_share_of(MAI_SHARE_PASSAGE, total);
    size_t footprint = 0;
    for (mai_section *section = sections; section < end; section++) {
        footprint += section->bytes;
        section->quota = 0;
        if (section->plan.share > 0)
            grant(section, (size_t)((double)total * section->plan.share), &left);
    }
    for (mai_section *section = sections; section < end; section++) {
        if (section->plan.structure == MAI_STRUCTURE_RESIDENT && section->plan.share == 0)
            grant(section, mai_share_of(MAI_SHARE_RESIDENT_SECTION, total), &left);
    }
    while (left > 0) {
        offer best = {.gain = worth_to_rings(sections, count, left)};
        for (mai_section *section = sections; section < end; section++) {
            if (bids(section, since))
                bid(section, footprint, &best);
        }
        if (!best.table)
            return;
        grant(best.table, best.quota, &left);
    }
}
