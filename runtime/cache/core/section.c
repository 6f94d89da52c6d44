#include "cache/core/section.h"

#include "cache/core/lock.h"
#include "os/settings.h"
#include "os/sys.h"

#include <string.h>

/* A region that shows itself by its faults is accessed often and, as far as is known, evenly. */
#define RANDOM_WORTH 1024
#define REWRITTEN_WORTH 16
#define EVEN_MISSES {127.F / 128, 63.F / 64, 31.F / 32, 15.F / 16, 7.F / 8, 3.F / 4, 1.F / 2, 0}

mai_section mai_sections[MAI_MAX_SECTIONS] = {
    {.plan = {.name = "(no plan)", .line_bytes = 2 * MAI_MIB, .worth = 1}},
    {.plan = {.name = "(found random)",
              .structure = MAI_STRUCTURE_FULLY_ASSOCIATIVE,
              .line_bytes = 4 * MAI_KIB,
              .worth = RANDOM_WORTH,
              .misses = EVEN_MISSES}},
    {.plan = {.name = "(found rewritten)",
              .structure = MAI_STRUCTURE_SET_ASSOCIATIVE,
              .line_bytes = 2 * MAI_MIB,
              .worth = REWRITTEN_WORTH,
              .misses = EVEN_MISSES}},
};
size_t mai_section_count = 3;

const mai_section_plan *(*mai_section_override)(const mai_place *site);
MAI_THREAD_LOCAL mai_stalls mai_thread_stalls;

/* The plan is copied, because the module that holds it may be unloaded. */
mai_section *mai_section_for(const mai_place *site)
{
    mai_assert_locked();
    if (!site || !mai_works(MAI_WITH_SECTIONS))
        return MAI_DEFAULT_SECTION;
    const mai_section_plan *plan =
        mai_section_override ? mai_section_override(site) : site->section;
    for (size_t i = 0; plan && i < MAI_MAX_SECTIONS; i++) {
        if (i == mai_section_count)
            mai_sections[mai_section_count++].plan = *plan;
        if (memcmp((const char *)&mai_sections[i].plan, (const char *)plan, sizeof *plan) == 0)
            return &mai_sections[i];
    }
    return MAI_DEFAULT_SECTION;
}

unsigned mai_transfer_of(const mai_section *section)
{
    return mai_works(MAI_WITH_PARTS) ? section->plan.transfer : MAI_TRANSFER_LINES;
}

void mai_section_enter(const mai_region *region)
{
    mai_assert_locked();
    mai_section *section = region->section;
    section->bytes += region->bytes;
    section->peak_bytes = mai_max(section->peak_bytes, section->bytes);
    section->needed_at = mai_now();
}

void mai_section_leave(const mai_region *region)
{
    mai_assert_locked();
    region->section->bytes -= region->bytes;
}

static void add(mai_stalls *sum, mai_stalls stalls)
{
    sum->misses += stalls.misses;
    sum->stall_ns += stalls.stall_ns;
    sum->overhead_ns += stalls.overhead_ns;
}

void mai_account_stalls(mai_region *region, mai_stalls stalls)
{
    mai_assert_locked();
    add(&region->stalls, stalls);
    add(&region->section->stalls, stalls);
    add(&mai_thread_stalls, stalls);
}

uint64_t mai_sections_stall_ns(void)
{
    mai_assert_locked();
    uint64_t sum = 0;
    for (size_t i = 0; i < mai_section_count; i++)
        sum += mai_sections[i].stalls.stall_ns;
    return sum;
}
