#include "observe/stats.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "heap/region.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/settings.h"

#include <inttypes.h>

static void print_traffic(void)
{
    const mai_traffic *traffic = &mai_cache.traffic;
    mai_log("scratch: %s", mai_cache.store->describe());
    mai_log("read: %s; not read, being overwritten: %s", mai_size(traffic->read).text,
            mai_size(traffic->reads_saved).text);
    mai_log("written: %s; not written, being clean: %s", mai_size(traffic->written).text,
            mai_size(traffic->writes_saved).text);
    mai_log("walks: %" PRIu64 "; waiting for lines: %.2f s; unannounced faults: %" PRIu64,
            traffic->walks, (double)traffic->stall_ns / (double)MAI_SECOND, mai_budget.faults);
}

static const char *why_not_tiered(void)
{
    if (mai_settings.max_rss == MAI_UNLIMITED)
        return "MAI_MAX_RSS is off";
    if (mai_heap.regions == 0)
        return "no allocation reached the threshold";
    if (mai_cache.unusable)
        return "there was no usable scratch directory";
    return "everything fitted";
}

void mai_stats_print(size_t threshold)
{
    if (threshold == SIZE_MAX) {
        mai_log("nothing was tiered: MAI is off; set MAI_ENABLE=1");
        return;
    }
    mai_cache_lock();
    const mai_limit *limit = mai_memory_limit();
    if (limit->bytes != MAI_UNLIMITED)
        mai_log("limit: %s from %s%s", mai_size(limit->bytes).text, limit->source,
                limit->soft ? " (soft)" : "");
    mai_log("managed: %s at peak, in %" PRIu64 " allocations of %s or more",
            mai_size(mai_heap.peak_bytes).text, mai_heap.regions, mai_size(threshold).text);
    if (mai_cache.tiering)
        print_traffic();
    else
        mai_log("nothing was tiered: %s", why_not_tiered());
    mai_cache_unlock();
}
