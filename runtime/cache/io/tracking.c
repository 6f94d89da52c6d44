#include "cache/io/tracking.h"

#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "os/descriptor.h"
#include "os/settings.h"
#include "pager/tracker.h"

/* A region earns 1 for a clean line. A written one costs what about four save, and is then left
 * on small pages. */
#define WRITE_COST 8
#define MOST_CREDIT (2 * WRITE_COST)
#define MOST_DEBT (8 * WRITE_COST)

static bool started;

/* A process that never loads such a line, as one that only uses pools, opens no userfaultfd. */
static bool can_track(void)
{
    if (!started && mai_works(MAI_WITH_TRACKING)) {
        started = true;
        mai_descriptors_borrow(true);
        mai_tracker_start();
        mai_descriptors_borrow(false);
    }
    return mai_tracker_works();
}

bool mai_tracking_pays(const mai_line *line)
{
    mai_assert_locked();
    int needed = line->hold.use == MAI_USE_READ ? 0 : WRITE_COST;
    /* The uffd pager's frames share one mapping, which tracking would split. */
    bool pays = !mai_paging_by_uffd() && line->region->tracking_credit >= needed;
    return (pays || mai_settings.clean_shadow) && !mai_cache.frozen && can_track();
}

void mai_tracking_note(const mai_line *line, bool clean)
{
    mai_assert_locked();
    int credit = line->region->tracking_credit + (clean ? 1 : -WRITE_COST);
    if (credit <= MOST_CREDIT)
        line->region->tracking_credit = credit < -MOST_DEBT ? -MOST_DEBT : credit;
}

void mai_untrack(mai_line *line)
{
    mai_assert_locked();
    if (!mai_line_resident(line) || line->frame.copy != MAI_COPY_TRACKED)
        return;
    line->frame.copy = MAI_COPY_STALE;
    if (!mai_tracker_is_unwritten(mai_line_address(line), mai_line_bytes(line))) {
        line->frame.fragmented = true;
        mai_tracking_note(line, false);
    }
    mai_tracker_forget(mai_line_address(line), mai_line_bytes(line));
}

void mai_tracking_restart(void)
{
    mai_assert_locked();
    mai_tracker_leave();
    started = false;
    mai_each_region (region) {
        for (size_t i = 0; i < region->count; i++)
            mai_untrack(&region->line[i]);
    }
}
