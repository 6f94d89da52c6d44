#include "observe/hotness.h"

#include "cache/core/state.h"
#include "observe/sites.h"
#include "os/log.h"
#include "os/sys.h"

#define MAX_LISTED 16

mai_hotness_counts mai_hotness;

typedef struct reading {
    size_t bytes, sampled, resident;
    mai_origin origin;
} reading;

static reading sample(const mai_region *region)
{
    reading taken = {.bytes = region->data_bytes, .origin = region->origin};
    taken.resident =
        mai_sample_resident(region->data, taken.bytes, mai_settings.sample_pages, &taken.sampled);
    mai_hotness.samples += taken.bytes > 0;
    mai_hotness.sampled_pages += taken.sampled;
    mai_hotness.resident_pages += taken.resident;
    return taken;
}

void mai_hotness_sample(void)
{
    mai_cache_lock();
    mai_each_region (region)
        sample(region);
    mai_cache_unlock();
}

/* Inserts a reading into a list of the MAX_LISTED largest, which is sorted by size. */
static void keep_if_large(reading *largest, reading taken)
{
    for (size_t i = 0; i < MAX_LISTED; i++) {
        if (taken.bytes > largest[i].bytes) {
            reading displaced = largest[i];
            largest[i] = taken;
            taken = displaced;
        }
    }
}

void mai_hotness_print(void)
{
    reading largest[MAX_LISTED] = {0};
    mai_cache_lock();
    mai_each_region (region)
        keep_if_large(largest, sample(region));
    mai_hotness_counts total = mai_hotness;
    mai_cache_unlock();
    mai_log("hotness: %zu of %zu sampled pages were resident, in %zu samples", total.resident_pages,
            total.sampled_pages, total.samples);
    for (const reading *r = largest; r < largest + MAX_LISTED && r->bytes > 0; r++)
        mai_log("  %zu of %zu in %s from %s", r->resident, r->sampled, mai_size(r->bytes).text,
                mai_describe_origin(&r->origin).text);
}
