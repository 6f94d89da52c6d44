/*
 * The iterations are divided into intervals. For each interval, the prefetcher resolves up to
 * SAMPLES of the accesses, counts the lines among them that it does not hold yet, and holds those.
 *
 * The length of an interval adapts, so that each finds about one new line. It doubles while the
 * stream hardly moves, and shrinks when several new lines appear. If even the shortest interval
 * keeps finding several new lines, the stream has no locality and the prefetcher gives up.
 */
#include "cache/prefetch/indirect_lines.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "cache/core/observers.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/core/wakeup.h"
#include "cache/prefetch/indirect.h"
#include "os/settings.h"

#define SAMPLES 16
/*
 * A line is worth loading if this much of it is used, or by so many accesses, each of which could
 * cost a page. The shortest interval does one or the other.
 */
#define WORTHWHILE_BYTES (32 * MAI_KIB)
#define WORTHWHILE_ACCESSES 256
/* Rows of more lines than this are left to the inner loops that go over them. */
#define MAX_ROW_LINES 4
/* An interval that finds more new lines than this is too long, or the stream has no locality. */
#define MANY_LINES 5
/* The shortest interval pays for so many new lines. The stream is given up for this many more. */
#define FAIR_LINES 2
#define MAX_EXCESS_LINES 8
/* An array is worth loading whole if the loop has this many accesses left for each of its lines. */
#define ACCESSES_PER_LINE 8

typedef struct sampling {
    mai_range ranges[SAMPLES];
    size_t count;
} sampling;

static uint64_t least_interval_for(const mai_indirect *indirect, size_t trip_bytes)
{
    uint64_t by_accesses = WORTHWHILE_ACCESSES / mai_indirect_bytes_per_trip(indirect, 1);
    return mai_max(mai_min(WORTHWHILE_BYTES / mai_max(trip_bytes, 1), by_accesses), 1);
}

void mai_line_prefetcher_start(mai_line_prefetcher *prefetcher, const mai_indirect *indirect,
                               size_t trip_bytes, const void *loop, uint64_t trips)
{
    mai_assert_locked();
    uint64_t interval = mai_max(WORTHWHILE_BYTES / mai_max(trip_bytes, 1), 1);
    *prefetcher = (mai_line_prefetcher){
        .indirect = *indirect,
        .loop = loop,
        .trips = trips,
        .interval = interval,
        .least_interval = least_interval_for(indirect, trip_bytes),
        .most_interval = interval * (mai_line_size() / WORTHWHILE_BYTES),
    };
}

/*
 * Resolves accesses that are spread evenly over the iterations from `sampled` up to `to`. Returns
 * false if an index is cold and `may_fault` is false.
 */
static bool take_samples_unlocks(const mai_line_prefetcher *prefetcher, uint64_t to, bool may_fault,
                                 sampling *samples)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    uint64_t length = to - prefetcher->sampled;
    size_t count =
        prefetcher->indirect.level_count > 1 || prefetcher->indirect.indices.span > sizeof(void *)
            ? SAMPLES
            : mai_min(SAMPLES, length);
    mai_resolution result = MAI_RESOLVE_FOUND;
    mai_cache_unlock();
    for (size_t i = 0; i < count && result != MAI_RESOLVE_COLD; i++) {
        uint64_t trip = to - 1 - (length - 1) * i / mai_max(count - 1, 1);
        /* Evenly spaced samples could keep meeting the same few lines of a periodic pattern. */
        if (i > 0 && i + 1 < count)
            trip -= ((uint32_t)(trip + i) * golden_ratio >> 8) % ((length - 1) / (count - 1) + 1);
        uint32_t choice = (uint32_t)(trip + i) * golden_ratio >> 8;
        mai_range *range = &samples->ranges[count - 1 - i];
        result = mai_indirect_resolve(&prefetcher->indirect, trip, choice, may_fault, range);
        if (result != MAI_RESOLVE_FOUND ||
            range->high - range->low > MAX_ROW_LINES * mai_line_size())
            *range = (mai_range){0};
    }
    mai_cache_lock();
    samples->count = count;
    return result != MAI_RESOLVE_COLD;
}

/* Finds the entry that holds `address` for a loop, or for any loop if `loop` is NULL. */
static mai_prefetched *entry_at(const mai_prefetched_set *prefetched, const void *loop,
                                uintptr_t address)
{
    for (const mai_prefetched *entry = prefetched->entries;
         entry < prefetched->entries + prefetched->used; entry++) {
        if (entry->loop && (!loop || entry->loop == loop) && address >= entry->range.low &&
            address < entry->range.high)
            return (mai_prefetched *)entry;
    }
    return NULL;
}

bool mai_prefetched_covers(const mai_prefetched_set *prefetched, mai_range range)
{
    return entry_at(prefetched, NULL, range.low) && entry_at(prefetched, NULL, range.high - 1);
}

static mai_region *region_at(uintptr_t address)
{
    mai_region *region = address != 0 ? mai_map_find(address) : NULL;
    return region && address >= (uintptr_t)region->base ? region : NULL;
}

static mai_range line_around(const mai_region *region, uintptr_t address)
{
    const mai_line *line = mai_line_in(region, address);
    uintptr_t low = (uintptr_t)mai_line_address(line);
    return (mai_range){low, low + mai_line_bytes(line)};
}

static size_t count_new_lines(const mai_line_prefetcher *prefetcher,
                              const mai_prefetched_set *prefetched, const sampling *samples)
{
    size_t count = 0;
    for (size_t i = 0; i < samples->count; i++) {
        uintptr_t address = samples->ranges[i].low;
        bool new = region_at(address) && !entry_at(prefetched, prefetcher->loop, address);
        for (size_t j = 0; new && j < i; j++)
            new = samples->ranges[j].low >> mai_line_shift != address >> mai_line_shift;
        count += new;
    }
    return count;
}

/* Adds an entry for a range and requests its lines. Returns NULL if there is no room. */
static mai_prefetched *hold(const mai_line_prefetcher *prefetcher, mai_prefetched_set *prefetched,
                            mai_region *region, mai_range range)
{
    mai_prefetched *entry = prefetched->entries;
    while (entry < prefetched->entries + prefetched->used && entry->loop)
        entry++;
    mai_loop_access access = {
        .stride = 1, .use = prefetcher->indirect.indices.use, .region = region};
    size_t bytes = mai_less(range.high - range.low, mai_line_size());
    if (entry == prefetched->entries + MAI_MAX_PREFETCHED || mai_cache.thrashing ||
        !mai_stream_open(&entry->stream, &access, range, bytes))
        return NULL;
    mai_stream_cover(&entry->stream, range);
    entry->loop = prefetcher->loop;
    entry->range = range;
    entry->from = prefetcher->sampled;
    entry->until = 0;
    prefetched->used = mai_max(prefetched->used, (size_t)(entry - prefetched->entries) + 1);
    return entry;
}

/*
 * Holds the lines of a sampled range for the iterations up to `to`, and for one more interval,
 * because the neighbours that were not sampled may lag behind.
 */
static void hold_range(const mai_line_prefetcher *prefetcher, mai_prefetched_set *prefetched,
                       mai_range range, uint64_t to)
{
    for (uintptr_t address = range.low; address < range.high;) {
        mai_region *region = region_at(address);
        /* Another stream may have left the array to be paged. */
        if (!region || mai_in_random_loop(region))
            return;
        mai_range line = line_around(region, address);
        mai_prefetched *entry = entry_at(prefetched, prefetcher->loop, address);
        entry = entry ? entry : hold(prefetcher, prefetched, region, line);
        if (entry) {
            entry->from = mai_min(entry->from, prefetcher->sampled);
            entry->until = mai_max(entry->until, to + prefetcher->interval);
        }
        address = line.high;
    }
}

static void release(mai_prefetched *entry)
{
    mai_stream_close(&entry->stream);
    entry->loop = NULL;
}

/* Releases what a loop holds of one array. */
static void release_in(mai_prefetched_set *prefetched, const void *loop, const mai_region *array)
{
    for (mai_prefetched *entry = prefetched->entries;
         entry < prefetched->entries + prefetched->used; entry++) {
        if (entry->loop == loop && entry->stream.region == array)
            release(entry);
    }
}

/* Stops sampling. The array is held whole if that fits and pays, or else is paged at random. */
static void give_up(mai_line_prefetcher *prefetcher, mai_prefetched_set *prefetched,
                    const sampling *samples)
{
    mai_region *array = NULL;
    for (size_t i = 0; !array && i < samples->count; i++)
        array = region_at(samples->ranges[i].low);
    mai_prefetched *entry = NULL;
    if (array && prefetcher->trips - prefetcher->sampled >= ACCESSES_PER_LINE * array->count &&
        mai_charged(MAI_FOR_STREAMS) + array->bytes <= mai_budget_share(MAI_SHARE_RANDOM_ARRAYS))
        entry = hold(prefetcher, prefetched, array,
                     (mai_range){(uintptr_t)array->base, (uintptr_t)array->base + array->bytes});
    if (entry) {
        entry->until = prefetcher->trips;
    } else if (array) {
        release_in(prefetched, prefetcher->loop, array);
        prefetcher->paged = array;
        mai_begin_random_loop(array);
        mai_observers.found_no_locality();
        if (mai_works(MAI_WITH_INDIRECT_PAGES))
            mai_page_prefetcher_start(&prefetcher->by_page);
    }
    prefetcher->sampled = prefetcher->trips;
    prefetcher->gave_up = true;
}

/*
 * Samples as much of the iterations before `end` as has its indices in memory: all of them, or else
 * those before `wanted`. Failing that, it faults in the indices of those before `needed`, which the
 * loop is about to read anyway. A fault on a later index would read its line a second time, through
 * a window. Returns the end of what was sampled, which is `sampled` itself if nothing was.
 */
static uint64_t sample_up_to_unlocks(const mai_line_prefetcher *prefetcher, uint64_t end,
                                     uint64_t needed, uint64_t wanted, sampling *samples)
{
    if (take_samples_unlocks(prefetcher, end, false, samples))
        return end;
    if (wanted < end && take_samples_unlocks(prefetcher, wanted, false, samples))
        return wanted;
    if (needed <= prefetcher->sampled)
        return prefetcher->sampled;
    take_samples_unlocks(prefetcher, mai_min(needed, end), true, samples);
    return mai_min(needed, end);
}

/* The first guess at the length of the rows may have been made with nearly all indices cold. */
static void correct_least_interval(mai_line_prefetcher *prefetcher, const sampling *samples)
{
    size_t bytes = 0;
    for (size_t i = 0; i < samples->count; i++)
        bytes += samples->ranges[i].high - samples->ranges[i].low;
    size_t trip_bytes = mai_indirect_bytes_per_trip(&prefetcher->indirect, bytes / samples->count);
    prefetcher->least_interval =
        mai_min(prefetcher->least_interval, least_interval_for(&prefetcher->indirect, trip_bytes));
}

/*
 * Samples the next interval and holds its lines, or else shortens the interval or gives up. Returns
 * false if it can do nothing until more indices are in memory.
 */
static bool prefetch_interval_unlocks(mai_line_prefetcher *prefetcher,
                                      mai_prefetched_set *prefetched, uint64_t needed,
                                      uint64_t wanted)
{
    uint64_t end = prefetcher->sampled +
                   mai_min(prefetcher->interval, prefetcher->trips - prefetcher->sampled);
    sampling samples = {0};
    uint64_t to = sample_up_to_unlocks(prefetcher, end, needed, wanted, &samples);
    if (to == prefetcher->sampled)
        return false;
    correct_least_interval(prefetcher, &samples);
    size_t new_lines = count_new_lines(prefetcher, prefetched, &samples);
    if (new_lines > MANY_LINES && prefetcher->interval > prefetcher->least_interval) {
        prefetcher->interval = mai_max(prefetcher->interval / 4, prefetcher->least_interval);
        return true;
    }
    if (prefetcher->interval == prefetcher->least_interval)
        prefetcher->excess_lines =
            mai_less(prefetcher->excess_lines + mai_min(new_lines, MANY_LINES + 1), FAIR_LINES);
    else
        prefetcher->excess_lines = 0;
    if (prefetcher->excess_lines >= MAX_EXCESS_LINES) {
        give_up(prefetcher, prefetched, &samples);
        return true;
    }
    for (size_t i = 0; i < samples.count; i++)
        hold_range(prefetcher, prefetched, samples.ranges[i], to);
    prefetcher->sampled = to;

    /* The interval grows by how far the stream has moved, since new lines come too irregularly. */
    uintptr_t first = samples.ranges[0].low;
    uintptr_t last = samples.ranges[samples.count - 1].low;
    bool slow = new_lines == 0 && (mai_abs((int64_t)(last - first)) < mai_line_size() / 4 ||
                                   mai_abs((int64_t)(last - first)) > mai_line_size());
    if (slow && to == end && prefetcher->interval < prefetcher->most_interval)
        prefetcher->interval *= 2;
    else if (new_lines > FAIR_LINES)
        prefetcher->interval = mai_max(prefetcher->interval / 2, prefetcher->least_interval);
    return true;
}

void mai_line_prefetcher_advance_unlocks(mai_line_prefetcher *prefetcher,
                                         mai_prefetched_set *prefetched, uint64_t trip,
                                         uint64_t needed, uint64_t wanted)
{
    mai_assert_locked();
    prefetcher->sampled = mai_max(prefetcher->sampled, trip);
    while (prefetcher->sampled < wanted &&
           prefetch_interval_unlocks(prefetcher, prefetched, needed, wanted)) {
        mai_mover_wake_for_loads();
    }
}

void mai_prefetched_await_unlocks(mai_prefetched_set *prefetched, const void *loop, uint64_t stop)
{
    mai_assert_locked();
    for (mai_prefetched *entry = prefetched->entries;
         entry < prefetched->entries + prefetched->used; entry++) {
        if (entry->loop == loop && entry->from < stop)
            mai_stream_await_unlocks(&entry->stream, entry->range);
    }
}

void mai_prefetched_release(mai_prefetched_set *prefetched, const void *loop, uint64_t trip)
{
    mai_assert_locked();
    for (mai_prefetched *entry = prefetched->entries;
         entry < prefetched->entries + prefetched->used; entry++) {
        if (entry->loop == loop && entry->until <= trip)
            release(entry);
    }
    while (prefetched->used > 0 && !prefetched->entries[prefetched->used - 1].loop)
        prefetched->used--;
}
