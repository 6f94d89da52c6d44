#include "cache/core/moved_ranges.h"

#include "cache/core/lock.h"
#include "os/sys.h"

_Atomic uint32_t mai_moved_ranges_added;

static bool collecting;
static mai_moved_ranges pending;

void mai_moved_ranges_collect(bool on)
{
    mai_assert_locked();
    collecting = on;
}

static bool adjoin(mai_range a, mai_range b)
{
    return a.low <= b.high && b.low <= a.high;
}

void mai_moved_ranges_add(mai_range range)
{
    mai_assert_locked();
    if (!collecting)
        return;
    size_t i = 0;
    while (i < pending.count && i < MAI_MAX_MOVED_RANGES - 1 && !adjoin(pending.ranges[i], range))
        i++;
    /* The last one grows to cover whatever has no room. Too wide a report costs only time. */
    mai_range known = i < pending.count ? pending.ranges[i] : range;
    pending.ranges[i] = (mai_range){mai_min(known.low, range.low), mai_max(known.high, range.high)};
    pending.count = mai_max(pending.count, i + 1);
    mai_moved_ranges_added++;
    mai_futex_wake(&mai_moved_ranges_added);
}

mai_moved_ranges mai_moved_ranges_take(void)
{
    mai_assert_locked();
    mai_moved_ranges taken = pending;
    pending.count = 0;
    return taken;
}
