#include "cache/finder.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/keeper.h"
#include "os/memory.h"
#include "os/settings.h"
#include "os/sys.h"

#define SAMPLE_PAGES 32

static bool may_move(const mai_lines *lines)
{
    const mai_section_plan *plan = &lines->section->plan;
    return plan->share == 0 && plan->structure != MAI_STRUCTURE_RESIDENT &&
           mai_works(MAI_WITH_SECTIONS);
}

void mai_found_probed(mai_lines *lines)
{
    bool planned = mai_is_table(lines->section) && lines->section != MAI_REWRITTEN_SECTION;
    if (may_move(lines) && !planned)
        mai_keeper_move(lines, mai_is_table(lines->planned) ? lines->planned : MAI_PROBED_SECTION);
}

void mai_found_swept(mai_lines *lines)
{
    if (may_move(lines) && mai_is_table(lines->section) && !lines->keeping.whole)
        mai_keeper_move(lines, MAI_DEFAULT_SECTION);
}

/* No stream has reached it lately, and yet all its cold lines are in the windows. */
static bool lives_in_windows(const mai_lines *lines)
{
    size_t cold = 0;
    for (size_t i = 0; i < lines->count; i++)
        cold += mai_line_cold(&lines->line[i]);
    size_t sampled;
    return cold > 0 && mai_list_empty(&lines->streams) &&
           mai_sample_resident(lines->base, lines->bytes, SAMPLE_PAGES, &sampled) == sampled;
}

void mai_find_rewritten(void)
{
    static uint64_t seen;
    uint64_t dirtied = mai_cache_dirtied(mai_memory_paging());
    if (mai_less(dirtied, seen) < mai_budget.total)
        return;
    seen = dirtied;
    mai_each_region (lines) {
        bool fits = MAI_REWRITTEN_SECTION->bytes + lines->bytes <= mai_budget.total / 3 * 2;
        bool suspect =
            fits && may_move(lines) && !mai_is_table(lines->section) && lives_in_windows(lines);
        /* Twice running, or it may just have been filled. */
        if (suspect && lines->keeping.suspect)
            mai_keeper_move(lines, MAI_REWRITTEN_SECTION);
        else
            lines->keeping.suspect = suspect;
    }
}
