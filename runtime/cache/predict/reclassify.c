#include "cache/predict/reclassify.h"

#include "cache/core/budget.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/predict/admission.h"
#include "os/memory.h"
#include "os/settings.h"
#include "os/sys.h"

#define SAMPLE_PAGES 32

static bool may_move(const mai_region *region)
{
    const mai_section_plan *plan = &region->section->plan;
    return plan->share == 0 && plan->structure != MAI_STRUCTURE_RESIDENT &&
           mai_works(MAI_WITH_SECTIONS);
}

void mai_reclassify_as_random(mai_region *region)
{
    mai_assert_locked();
    bool planned =
        mai_section_is_random(region->section) && region->section != MAI_FOUND_REWRITTEN_SECTION;
    if (may_move(region) && !planned)
        mai_move_to_section(region, mai_section_is_random(region->planned)
                                        ? region->planned
                                        : MAI_FOUND_RANDOM_SECTION);
}

void mai_reclassify_as_sequential(mai_region *region)
{
    mai_assert_locked();
    if (may_move(region) && mai_section_is_random(region->section) && !region->admission.whole)
        mai_move_to_section(region, MAI_DEFAULT_SECTION);
}

/* Whether a region has cold lines and no open stream, and yet every sampled page is in memory. */
static bool is_cached_in_windows(const mai_region *region)
{
    size_t cold = 0;
    for (size_t i = 0; i < region->count; i++)
        cold += mai_line_cold(&region->line[i]);
    size_t sampled;
    return cold > 0 && mai_list_empty(&region->streams) &&
           mai_sample_resident(region->base, region->bytes, SAMPLE_PAGES, &sampled) == sampled;
}

void mai_reclassify_rewritten(void)
{
    mai_assert_locked();
    static uint64_t seen;
    uint64_t dirtied = mai_window_bytes_dirtied(mai_memory_paging());
    /* Look once each time that a budget's worth has been written through the windows. */
    if (mai_less(dirtied, seen) < mai_budget_total())
        return;
    seen = dirtied;
    mai_each_region (region) {
        bool fits = MAI_FOUND_REWRITTEN_SECTION->bytes + region->bytes <=
                    mai_budget_share(MAI_SHARE_RANDOM_ARRAYS);
        bool suspect = fits && may_move(region) && !mai_section_is_random(region->section) &&
                       is_cached_in_windows(region);
        /*
         * A region must be suspect twice in a row, since the first time it may just have been
         * filled.
         */
        if (suspect && region->admission.suspect)
            mai_move_to_section(region, MAI_FOUND_REWRITTEN_SECTION);
        else
            region->admission.suspect = suspect;
    }
}
