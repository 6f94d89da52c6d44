#include "cache/prefetch/indirect_lines.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/observers.h"
#include "cache/core/paging.h"
#include "cache/core/wakeup.h"
#include "cache/prefetch/indirect.h"
#include "os/settings.h"

#define SAMPLES 16
/* A line is worth loading for this much of it; and so a batch uses at least this much. */
#define WORTHWHILE_BYTES (32 * MAI_KIB)
/* Longer rows are left to the loops that walk them. */
#define MAX_ROW_LINES 4
/* A batch that finds more new lines than this is too long, or else has no locality. */
#define MANY_LINES 5
#define MAX_STRIKES 2
/* A table is worth loading whole for this many probes of each line. */
#define PROBES_PER_LINE 8

typedef struct sampling {
    mai_range ranges[SAMPLES];
    size_t count;
} sampling;

void mai_line_prefetcher_start(mai_line_prefetcher *scout, const mai_indirect *route, size_t yield,
                               const void *walk, uint64_t trips)
{
    mai_assert_locked();
    uint64_t least = mai_max(WORTHWHILE_BYTES / mai_max(yield, 1), 1);
    *scout = (mai_line_prefetcher){*route, walk, trips, .batch = least, .least_batch = least};
}

/* Returns false if it would have had to wait for an index. */
static bool take_samples_unlocks(const mai_line_prefetcher *scout, uint64_t to, bool patient,
                                 sampling *samples)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    uint64_t length = to - scout->scouted;
    size_t count = scout->route.hop_count > 1 || scout->route.indices.span > sizeof(void *)
                       ? SAMPLES
                       : mai_min(SAMPLES, length);
    mai_trace trace = MAI_TRACE_FOUND;
    mai_cache_unlock();
    for (size_t i = 0; i < count && trace != MAI_TRACE_COLD; i++) {
        uint64_t trip = to - 1 - (length - 1) * i / mai_max(count - 1, 1);
        uint32_t choice = (uint32_t)(trip + i) * golden_ratio >> 8;
        mai_range *range = &samples->ranges[count - 1 - i];
        trace = mai_indirect_trace(&scout->route, trip, choice, patient, range);
        if (trace != MAI_TRACE_FOUND || range->high - range->low > MAX_ROW_LINES * mai_line_size())
            *range = (mai_range){0};
    }
    mai_cache_lock();
    samples->count = count;
    return trace != MAI_TRACE_COLD;
}

static mai_prefetched *find_at(const mai_prefetched_set *finds, const void *walk, uintptr_t address)
{
    for (const mai_prefetched *find = finds->find; find < finds->find + finds->used; find++) {
        if (find->walk && (!walk || find->walk == walk) && address >= find->range.low &&
            address < find->range.high)
            return (mai_prefetched *)find;
    }
    return NULL;
}

bool mai_prefetched_covers(const mai_prefetched_set *finds, mai_range range)
{
    return find_at(finds, NULL, range.low) && find_at(finds, NULL, range.high - 1);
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

static size_t count_new_lines(const mai_line_prefetcher *scout, const mai_prefetched_set *finds,
                              const sampling *samples)
{
    size_t count = 0;
    for (size_t i = 0; i < samples->count; i++) {
        uintptr_t address = samples->ranges[i].low;
        bool new = region_at(address) && !find_at(finds, scout->walk, address);
        for (size_t j = 0; new && j < i; j++)
            new = samples->ranges[j].low >> mai_line_shift != address >> mai_line_shift;
        count += new;
    }
    return count;
}

static mai_prefetched *hold(const mai_line_prefetcher *scout, mai_prefetched_set *finds,
                            mai_region *region, mai_range range)
{
    mai_prefetched *find = finds->find;
    while (find < finds->find + finds->used && find->walk)
        find++;
    mai_loop_access access = {.stride = 1, .use = scout->route.indices.use, .region = region};
    size_t bytes = mai_less(range.high - range.low, mai_line_size());
    if (find == finds->find + MAI_MAX_PREFETCHED ||
        !mai_stream_open(&find->stream, &access, range, bytes))
        return NULL;
    mai_stream_cover(&find->stream, range);
    find->walk = scout->walk;
    find->range = range;
    find->from = scout->scouted;
    find->until = 0;
    finds->used = mai_max(finds->used, (size_t)(find - finds->find) + 1);
    return find;
}

/* It is kept a batch longer, for the neighbours that lag behind the one that is sampled. */
static void hold_range(const mai_line_prefetcher *scout, mai_prefetched_set *finds, mai_range range,
                       uint64_t to)
{
    for (uintptr_t address = range.low; address < range.high;) {
        mai_region *region = region_at(address);
        if (!region)
            return;
        mai_range line = line_around(region, address);
        mai_prefetched *find = find_at(finds, scout->walk, address);
        find = find ? find : hold(scout, finds, region, line);
        if (find) {
            find->from = mai_min(find->from, scout->scouted);
            find->until = mai_max(find->until, to + scout->batch);
        }
        address = line.high;
    }
}

static void give_up(mai_line_prefetcher *scout, mai_prefetched_set *finds, const sampling *samples)
{
    mai_region *table = NULL;
    for (size_t i = 0; !table && i < samples->count; i++)
        table = region_at(samples->ranges[i].low);
    mai_prefetched *find = NULL;
    if (table && scout->trips - scout->scouted >= PROBES_PER_LINE * table->count &&
        mai_charged(MAI_FOR_STREAMS) + table->bytes <= mai_budget_share(MAI_SHARE_RANDOM_ARRAYS))
        find = hold(scout, finds, table,
                    (mai_range){(uintptr_t)table->base, (uintptr_t)table->base + table->bytes});
    if (find) {
        find->until = scout->trips;
    } else if (table) {
        mai_advise(table, MAI_ADVICE_RANDOM);
        mai_observers.found_no_locality();
        if (mai_works(MAI_WITH_INDIRECT_PAGES))
            mai_page_prefetcher_start(&scout->lookout);
    }
    scout->scouted = scout->trips;
    scout->gave_up = true;
}

/* Returns false if it would have had to wait. */
static bool scout_batch_unlocks(mai_line_prefetcher *scout, mai_prefetched_set *finds, bool patient)
{
    uint64_t to = scout->scouted + mai_min(scout->batch, scout->trips - scout->scouted);
    sampling samples = {0};
    if (!take_samples_unlocks(scout, to, patient, &samples))
        return false;
    size_t new_lines = count_new_lines(scout, finds, &samples);
    if (new_lines > MANY_LINES && scout->batch > scout->least_batch) {
        scout->batch = mai_max(scout->batch / 4, scout->least_batch);
        return true;
    }
    scout->strikes = new_lines > MANY_LINES ? scout->strikes + 1 : 0;
    if (scout->strikes == MAX_STRIKES) {
        give_up(scout, finds, &samples);
        return true;
    }
    for (size_t i = 0; i < samples.count; i++)
        hold_range(scout, finds, samples.ranges[i], to);
    scout->scouted = to;

    /* By how far the route has moved: new lines come too irregularly to steer by. */
    uintptr_t first = samples.ranges[0].low;
    uintptr_t last = samples.ranges[samples.count - 1].low;
    bool slow = new_lines == 0 && (mai_abs((int64_t)(last - first)) < mai_line_size() / 4 ||
                                   mai_abs((int64_t)(last - first)) > mai_line_size());
    if (slow && scout->batch < scout->least_batch * (mai_line_size() / WORTHWHILE_BYTES))
        scout->batch *= 2;
    else if (new_lines > 2)
        scout->batch = mai_max(scout->batch / 2, scout->least_batch);
    return true;
}

void mai_line_prefetcher_advance_unlocks(mai_line_prefetcher *scout, mai_prefetched_set *finds,
                                         uint64_t trip, uint64_t needed, uint64_t wanted)
{
    mai_assert_locked();
    scout->scouted = mai_max(scout->scouted, trip);
    while (scout->scouted < wanted && scout_batch_unlocks(scout, finds, scout->scouted < needed))
        mai_mover_wake();
}

void mai_prefetched_await_unlocks(mai_prefetched_set *finds, const void *walk, uint64_t stop)
{
    mai_assert_locked();
    for (mai_prefetched *find = finds->find; find < finds->find + finds->used; find++) {
        if (find->walk == walk && find->from < stop)
            mai_stream_await_unlocks(&find->stream, find->range);
    }
}

void mai_prefetched_release(mai_prefetched_set *finds, const void *walk, uint64_t trip)
{
    mai_assert_locked();
    for (mai_prefetched *find = finds->find; find < finds->find + finds->used; find++) {
        if (find->walk == walk && find->until <= trip) {
            mai_stream_close(&find->stream);
            find->walk = NULL;
        }
    }
    while (finds->used > 0 && !finds->find[finds->used - 1].walk)
        finds->used--;
}
