#include "cache/core/state.h"

#include "cache/core/budget.h"
#include "cache/core/frames.h"
#include "cache/core/paging.h"
#include "cache/core/slots.h"
#include "cache/io/hold.h"
#include "cache/io/memory_hooks.h"
#include "cache/io/mover.h"
#include "cache/predict/scanner.h"
#include "include/mai_abi.h"
#include "os/log.h"
#include "os/memory.h"
#include "pager/mapped.h"

#include <string.h>

/* Loops shorter than this cost more to announce than to run. */
#define MIN_TRIPS 256
#define MIN_UNLIKELY_TRIPS (1 << 18)
#define MIN_ERRAND_TRIPS 1024
#define FAULTS_TO_DOUBT 16
#define MAX_LINE_SHIFT 30

MAI_EXPORT uint64_t __mai_min_trips = MAI_NEVER;
MAI_EXPORT uint64_t __mai_min_unlikely_trips = MAI_NEVER;
MAI_EXPORT uint64_t __mai_min_errand_trips = MAI_NEVER;

mai_cache_state mai_cache = {
    .store = &mai_file_store,
    .regions = MAI_LIST_INIT(mai_cache.regions),
    .enclosed = MAI_LIST_INIT(mai_cache.enclosed),
    .most_regions = SIZE_MAX,
};

mai_line *mai_line_at(uintptr_t address)
{
    const mai_region *found = mai_cache.hooks.region_at(address);
    mai_each_region_in (&mai_cache.enclosed, region)
        found = address - (uintptr_t)region->base < region->bytes ? region : found;
    return found ? &found->line[mai_line_index(found, address)] : NULL;
}

void mai_cache_choose(void)
{
    static bool chosen;
    if (chosen)
        return;
    chosen = true;
    mai_stores_check();
    mai_cache.store = mai_store_chosen();
    mai_cache.windowless = !mai_cache.store->map;
    mai_cache.guards = mai_cache.windowless || mai_settings.compress != MAI_COMPRESS_OFF;
    mai_paging_choose();
}

void mai_cache_init(void)
{
    static bool done;
    if (done)
        return;
    done = true;
    /* Each resident line can cost two mappings, and those may take half of all. */
    size_t mappings = mai_max_mappings();
    size_t limit = mai_min(mai_memory_limit()->bytes, mai_memory_limit()->hard_bytes);
    size_t asked = mai_settings.line_bytes;
    while (mai_line_shift < MAX_LINE_SHIFT &&
           (limit >> mai_line_shift > mappings / 4 || mai_line_size() < asked))
        mai_line_shift++;
    if (asked != MAI_AUTO && asked != mai_line_size())
        mai_log("MAI_MIGRATION_CHUNK is %s, but the nearest line size that works here is %s",
                mai_size(asked).text, mai_size(mai_line_size()).text);
    /* Each region costs one more, and an eighth are left to the program. */
    mai_cache.most_regions = mai_less(mappings - mappings / 8, 2 * (limit >> mai_line_shift));
}

/* The check mode has set it lower still. */
static void lower_to(uint64_t *least_trips, uint64_t trips)
{
    if (*least_trips > trips)
        __atomic_store_n(least_trips, trips, __ATOMIC_RELAXED);
}

static int start_tiering(void)
{
    int error = mai_cache.store->open(mai_line_size());
    if (error == 0)
        error = mai_mover_start();
    if (error == 0)
        error = mai_scanner_start();
    if (error == 0)
        error = mai_hooks_start();
    if (error != 0)
        return error;
    mai_narrate("tiering starts, with %s in regions and lines of %s, to %s",
                mai_size(mai_budget.footprint).text, mai_size(mai_line_size()).text,
                mai_cache.store->describe());
    mai_cache.remote = mai_cache.store->is_remote();
    mai_paging_start();
    /* Pools need no handler. A region that comes later puts it in place. */
    if (mai_cache.region_count > 0)
        mai_cache.hooks.take_faults();
    mai_cache.hooks.drop_spares();
    mai_slots_assign_all();
    mai_budget.most = mai_max_mappings() / 4 * mai_line_size();
    mai_budget_restart();
    mai_cache.tiering = true;
    lower_to(&__mai_min_trips, MIN_TRIPS);
    lower_to(&__mai_min_unlikely_trips, MIN_UNLIKELY_TRIPS);
    if (mai_cache.windowless)
        lower_to(&__mai_min_errand_trips, MIN_ERRAND_TRIPS);
    return 0;
}

bool mai_cache_start_tiering(void)
{
    int error = mai_cache.tiering || mai_cache.unusable ? 0 : start_tiering();
    if (error != 0) {
        mai_log("data cannot be moved out: %s; going on in memory alone", strerror(-error));
        mai_cache.unusable = true;
    }
    return mai_cache.tiering;
}

bool mai_cache_make_room(size_t bytes)
{
    if (mai_cache.shared || mai_cache.unusable)
        return mai_cache.tiering;
    mai_outlook outlook = mai_budget_outlook(bytes);
    if (mai_cache.tiering)
        return true;
    if (outlook == MAI_OUTLOOK_SHORT && mai_cache.hooks.drop_spares()) {
        mai_budget_measure();
        outlook = mai_budget_outlook(bytes);
    }
    if (outlook == MAI_OUTLOOK_WATCH)
        mai_cache_watch_memory();
    return outlook == MAI_OUTLOOK_SHORT && mai_cache_start_tiering();
}

uint64_t mai_window_faults(void)
{
    return mai_memory_paging().faults + mai_cache.pieces;
}

uint64_t mai_window_bytes_dirtied(mai_paging paging)
{
    return mai_less(paging.bytes_written, mai_cache.traffic.written);
}

void mai_cache_review_doubts(void)
{
    uint64_t surprises = mai_budget.faults + mai_cache.traffic.unannounced;
    if (surprises >= FAULTS_TO_DOUBT)
        lower_to(&__mai_min_unlikely_trips, MIN_TRIPS);
}

size_t mai_budget_room(void)
{
    size_t used = mai_budget.charged - mai_frames_pooled_bytes() + mai_wanted_bytes();
    return mai_less(mai_budget_capacity(), used);
}

void mai_count_transfer(const mai_transfer *transfer)
{
    uint64_t *traffic = transfer->write ? &mai_cache.traffic.written : &mai_cache.traffic.read;
    *traffic += transfer->spared ? 0 : transfer->bytes;
}

void mai_check_mapping(int error, const char *action)
{
    if (error != 0)
        mai_fatal("cannot %s a line: %s; the process may have too many mappings (vm.max_map_count)",
                  action, strerror(-error));
}

/* Lines that are smaller than their slots do not follow each other in the store. */
static bool continues(const mai_line *first, const mai_line *line)
{
    if (first->owner->halvings > 0)
        return line == first;
    return line->slot - first->slot == (size_t)(line - first) && line->hinted == first->hinted;
}

void mai_each_run(mai_span span, bool (*chosen)(const mai_line *line),
                  void (*visit)(mai_line *first, size_t bytes))
{
    for (mai_line *line = span.from; line < span.to;) {
        mai_line *first = line;
        size_t bytes = 0;
        for (; line < span.to && chosen(line) && continues(first, line); line++)
            bytes += mai_line_bytes(line);
        if (bytes > 0)
            visit(first, bytes);
        else
            line++;
    }
}

static bool has_page_cache(const mai_line *line)
{
    return mai_line_cold(line) && !line->guarded;
}

static void trim_run(mai_line *first, size_t bytes)
{
    mai_window_trim(mai_line_address(first), bytes, first->slot, false);
}

static void flush_run(mai_line *first, size_t bytes)
{
    mai_window_trim(mai_line_address(first), bytes, first->slot, true);
}

void mai_trim_windows(mai_span span, bool flush)
{
    mai_each_run(span, has_page_cache, flush ? flush_run : trim_run);
    for (mai_line *line = span.from; line < span.to; line++)
        line->sighting.mapped = false;
}
