/*
 * A part of the budget is set aside for streams to pass through. Of the rest, sections with a fixed
 * share are served first, and then those that their plan makes resident.
 *
 * What remains is given out greedily. The plan of a random section has a miss curve, which gives
 * its miss ratio with various fractions of it in memory. Each round finds the section and the point
 * of its curve that save the most per added byte, and raises the quota to that point. This ends
 * when nothing is left, or when the streaming sections would save more with the remainder.
 */
#include "cache/predict/quota.h"

#include "cache/core/shares.h"

/* A possible increase of a section's quota, up to a point of its miss curve. */
typedef struct increase {
    mai_section *section;
    size_t quota;
    double gain; /* what it would save, per added byte */
} increase;

static size_t bytes_at(const mai_section *section, size_t point)
{
    return (size_t)((double)section->bytes * mai_curve_fraction(point));
}

static double misses_with(const mai_section *section, size_t bytes)
{
    double misses = 1;
    for (size_t k = 0; k < MAI_CURVE_POINTS && bytes_at(section, k) <= bytes; k++)
        misses = section->plan.misses[k];
    return misses;
}

/*
 * Returns what a byte of a section is worth at the present sizes. The number of accesses to a
 * random section grows with the program's work, so a section that has grown less than the rest of
 * the data since training is worth more per byte.
 */
static double worth_of(const mai_section *section, size_t footprint)
{
    double growth = (double)section->bytes / (double)footprint / (double)section->plan.size;
    return section->plan.worth / (section->plan.size > 0 ? growth : 1);
}

/*
 * Replaces `best` if an increase of this section's quota gains more. Every further point is tried,
 * since a curve may be flat before it falls.
 */
static void consider_increases(mai_section *section, size_t footprint, increase *best)
{
    double misses = misses_with(section, section->quota);
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++) {
        size_t more = mai_less(bytes_at(section, k), section->quota);
        if (more == 0)
            continue;
        double gain = worth_of(section, footprint) * (misses - section->plan.misses[k]) *
                      (double)section->bytes / (double)more;
        if (gain > best->gain)
            *best = (increase){section, section->quota + more, gain};
    }
}

static void raise_quota(mai_section *section, size_t quota, size_t *left)
{
    size_t more = mai_min(mai_min(quota, section->bytes) - section->quota, *left);
    section->quota += more;
    *left -= more;
}

static bool competes(const mai_section *section, uint64_t since)
{
    return mai_section_is_random(section) && section->plan.structure != MAI_STRUCTURE_RESIDENT &&
           section->plan.share == 0 && section->needed_at >= since;
}

/*
 * Returns what a byte would save if `bytes` were left to the streaming sections. They would fill it
 * in order of worth, so this is the worth of the one that fills it up, or 0 if they are too small.
 */
static double worth_to_streaming(const mai_section *sections, size_t count, size_t bytes)
{
    double worth = 0;
    for (const mai_section *streaming = sections; streaming < sections + count; streaming++) {
        size_t better = 0;
        for (const mai_section *other = sections; other < sections + count; other++)
            better += !mai_section_is_random(other) && other->plan.worth >= streaming->plan.worth
                          ? other->bytes
                          : 0;
        if (!mai_section_is_random(streaming) && better >= bytes && streaming->plan.worth > worth)
            worth = streaming->plan.worth;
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
            raise_quota(section, (size_t)((double)total * section->plan.share), &left);
    }
    for (mai_section *section = sections; section < end; section++) {
        if (section->plan.structure == MAI_STRUCTURE_RESIDENT && section->plan.share == 0)
            raise_quota(section, mai_share_of(MAI_SHARE_RESIDENT_SECTION, total), &left);
    }
    while (left > 0) {
        increase best = {.gain = worth_to_streaming(sections, count, left)};
        for (mai_section *section = sections; section < end; section++) {
            if (competes(section, since))
                consider_increases(section, footprint, &best);
        }
        if (!best.section)
            return;
        raise_quota(best.section, best.quota, &left);
    }
}
