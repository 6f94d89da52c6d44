#include "cache/prefetch/strided_pages.h"

#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/prefetch/indirect.h"
#include "os/settings.h"
#include "os/sys.h"
#include "pager/mapped.h"

/* A thread remembers its latest request for each of so many arrays. */
#define ARRAYS 8

/* A request: the same few pages of every row. `pages` are those of the lowest row. */
typedef struct panel {
    mai_range pages;
    size_t pitch;
} panel;

static MAI_THREAD_LOCAL panel panels[ARRAYS];
static MAI_THREAD_LOCAL unsigned replaced;

/* Returns the panel that an address lies in or just after, or else a new and empty one. */
static panel *panel_at(uintptr_t address, size_t pitch)
{
    for (panel *it = panels; it < panels + ARRAYS; it++) {
        if (it->pitch == pitch && address >= it->pages.low &&
            address < it->pages.high + mai_page_bytes())
            return it;
    }
    panel *fresh = &panels[replaced++ % ARRAYS];
    *fresh = (panel){{address, address}, pitch};
    return fresh;
}

static bool is_in_memory(uintptr_t address)
{
    return mai_resident_bytes((char *)(address & -mai_page_bytes()), mai_page_bytes()) > 0;
}

/* The lines may move meanwhile, which does no harm to a request. */
static void request(mai_range first, size_t pitch, uint64_t rows)
{
    /* A request for pages that are there already would cost far more than the loop does. */
    if (is_in_memory(first.high - 1) && is_in_memory(first.high - 1 + rows / 2 * pitch) &&
        is_in_memory(first.high - 1 + (rows - 1) * pitch))
        return;
    for (uint64_t row = 0; row < rows; row++) {
        uintptr_t low = (first.low + row * pitch) & -mai_page_bytes();
        if (!mai_is_cold(low))
            continue;
        mai_window_request((void *)low, first.high + row * pitch - low);
        mai_page_requests++;
    }
}

void mai_request_strided_pages_unlocks(const mai_loop_access *access, uint64_t trips)
{
    mai_assert_locked();
    size_t pitch = mai_abs(access->stride);
    size_t used = mai_access_width(access);
    mai_range extent = mai_access_range(access, 0, trips);
    if (mai_cache.windowless || !mai_works(MAI_WITH_COLUMNS) || pitch <= used)
        return;
    /* A stencil's outermost rows may lie outside the array. */
    mai_range data = mai_region_data(access->region);
    uintptr_t low = extent.low + (mai_less(data.low, extent.low) + pitch - 1) / pitch * pitch;
    size_t rows = (mai_less(mai_min(extent.high, data.high), low) + pitch - used) / pitch;
    size_t widest =
        mai_min(mai_budget_share(MAI_SHARE_STRIDED_PAGES) / mai_max(rows, 1), pitch / 2);
    if (rows == 0 || widest < used + mai_page_bytes())
        return;
    panel *last = panel_at(low, pitch);
    if (low + used <= last->pages.high)
        return;
    size_t width = mai_clamp(2 * (last->pages.high - last->pages.low), used, widest);
    last->pages = (mai_range){low, mai_round_up(low + width, mai_page_bytes())};
    mai_cache_unlock();
    request(last->pages, pitch, rows);
    mai_cache_lock();
}
