/*
 * Each region is divided into chunks. An epoch puts a trap (cache/io/trap.h) on one page of each of
 * the next few chunks, in round-robin order through all regions.
 *
 * When the epoch ends, the lines of a chunk whose trap was not touched have been idle for one more
 * epoch, and those of the other sampled chunks start counting again. If no trap at all was touched,
 * the sampled lines that have been idle for long enough are evicted.
 */
#include "observe/heartbeat.h"

#include "cache/core/address_map.h"
#include "cache/core/state.h"
#include "cache/io/trap.h"
#include "heap/control.h"
#include "observe/trace.h"
#include "os/settings.h"
#include "os/sys.h"

#define DEFAULT_PAGES 16
#define DEFAULT_CHUNK (64 * MAI_MIB)
#define MOST_BUSY_SCORE 1024
/* Successive rounds sample a chunk at its start, its middle and its end. */
#define POSITIONS 3

/* Guarded by the cache lock. */
static size_t epoch, busy_score;
static size_t chunk_bytes; /* of the epoch that is under way */
static size_t next_chunk;  /* the next to sample, numbered through all regions */
static size_t rounds;      /* how often all chunks have been sampled */

/* The lines of a trap's chunk. The trap's label is the address of that chunk. */
static mai_span chunk_of(const mai_trap_report *trap)
{
    return mai_lines_under(trap->line->region, trap->label, chunk_bytes);
}

/*
 * Updates the idle counts of the sampled lines. Several samples may stand for one line, which still
 * counts the epoch only once.
 */
static void count_idle(const mai_trap_report *traps, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        mai_span chunk = chunk_of(&traps[i]);
        for (mai_line *line = chunk.from; line < chunk.to; line++) {
            if (line->heartbeat.epoch != (uint8_t)epoch && line->heartbeat.idle_beats < UINT16_MAX)
                line->heartbeat.idle_beats++;
            line->heartbeat.epoch = (uint8_t)epoch;
        }
    }
    for (size_t i = 0; i < count; i++) {
        mai_span chunk = chunk_of(&traps[i]);
        for (mai_line *line = chunk.from; traps[i].sequence != 0 && line < chunk.to; line++)
            line->heartbeat.idle_beats = 0;
    }
}

static size_t bytes_in_memory(const mai_line *line)
{
    size_t bytes = mai_line_bytes(line);
    return mai_line_resident(line) ? bytes : mai_resident_bytes(mai_line_address(line), bytes);
}

static mai_line *live_line_at(uintptr_t address)
{
    mai_line *line = mai_line_at(address);
    return line && line->region->data_bytes > 0 ? line : NULL;
}

/*
 * Evicts the idle lines of a chunk, while `*moved` stays within `most`. Evicting releases the lock,
 * so each line is looked up by its address. Returns -errno.
 */
static int evict_idle_unlocks(mai_range chunk, size_t most, size_t *moved)
{
    for (uintptr_t at = chunk.low; at < chunk.high; at += mai_line_size()) {
        mai_line *line = live_line_at(at);
        if (!line || line->heartbeat.idle_beats < mai_min(mai_settings.quiet_epochs, UINT16_MAX))
            continue;
        size_t before = bytes_in_memory(line);
        if (before == 0 || before > most - *moved || mai_line_pinned(line))
            continue;
        int error = mai_heap_evict_unlocks(mai_line_range(line));
        if (error != 0)
            return error;
        line = live_line_at(at);
        if (line) {
            *moved += mai_less(before, bytes_in_memory(line));
            line->heartbeat.idle_beats = 0;
        }
    }
    return 0;
}

static int end_epoch_unlocks(size_t migrate_bytes, MaiHeartbeatSnapshot *snapshot)
{
    mai_trap_report traps[MAI_MAX_TRAPS];
    mai_range chunks[MAI_MAX_TRAPS];
    size_t count = mai_traps_list(NULL, MAI_TRAP_OF_HEARTBEAT, traps);
    mai_traps_forget((mai_span){0}, MAI_TRAP_OF_HEARTBEAT);
    snapshot->epoch = ++epoch;
    count_idle(traps, count);
    for (size_t i = 0; i < count; i++) {
        chunks[i] = mai_span_range(chunk_of(&traps[i]));
        snapshot->touched_pages += traps[i].sequence != 0;
    }
    snapshot->busy = snapshot->touched_pages > 0;
    busy_score = snapshot->busy ? mai_min(busy_score + snapshot->touched_pages, MOST_BUSY_SCORE)
                                : mai_less(busy_score, 1);
    snapshot->busy_score = busy_score;
    int error = 0;
    for (size_t i = 0; i < count && !snapshot->busy && error == 0; i++)
        error = evict_idle_unlocks(chunks[i], migrate_bytes, &snapshot->reclaimed_bytes);
    return error;
}

/* The pages of a region that may be sampled. There are none while the program is tracing it. */
static mai_range observable(const mai_region *region)
{
    mai_range pages = mai_traceable_pages(region, mai_region_data(region));
    return (mai_range){pages.low, region->traced_pages == 0 ? pages.high : pages.low};
}

/*
 * Returns how many chunks of a region can be sampled, and sets `first` to the first one's number.
 * Chunks are counted from the first line, so that large ones consist of whole lines.
 */
static size_t chunks_in(const mai_region *region, size_t *first)
{
    mai_range pages = observable(region);
    uintptr_t base = (uintptr_t)region->base;
    *first = (pages.low - base) / chunk_bytes;
    return pages.low < pages.high ? (pages.high - 1 - base) / chunk_bytes + 1 - *first : 0;
}

static bool arm_chunk(mai_region *region, size_t number, size_t position)
{
    mai_range pages = observable(region);
    uintptr_t start = (uintptr_t)region->base + number * chunk_bytes;
    uintptr_t low = mai_max(start, pages.low);
    size_t last = (mai_min(start + chunk_bytes, pages.high) - low) / mai_page_bytes() - 1;
    uintptr_t page = low + last * position / (POSITIONS - 1) * mai_page_bytes();
    return mai_trap_arm(region, page, MAI_TRAP_OF_HEARTBEAT, start) == 0;
}

static void start_epoch(size_t pages, MaiHeartbeatSnapshot *snapshot)
{
    size_t total = 0;
    size_t first;
    mai_each_region (region)
        total += chunks_in(region, &first);
    size_t from = next_chunk < total ? next_chunk : 0;
    size_t count = mai_min(pages, total);
    size_t passed = 0;
    mai_each_region (region) {
        size_t chunks = chunks_in(region, &first);
        size_t armed_before = snapshot->armed_pages;
        for (size_t turn = from; turn < from + count; turn++) {
            size_t chunk = turn % total - passed;
            if (chunk < chunks)
                snapshot->armed_pages +=
                    arm_chunk(region, first + chunk, (rounds + turn / total) % POSITIONS);
        }
        snapshot->observed_allocations += snapshot->armed_pages > armed_before;
        passed += chunks;
    }
    rounds += from + count >= total;
    next_chunk = total > 0 ? (from + count) % total : 0;
}

int mai_heartbeat_advance(const MaiHeartbeatOptions *options, MaiHeartbeatSnapshot *snapshot)
{
    size_t pages = options->observe_pages > 0 ? options->observe_pages : DEFAULT_PAGES;
    size_t asked = options->chunk_bytes > 0 ? options->chunk_bytes : DEFAULT_CHUNK;
    pages = mai_min(pages, MAI_MAX_TRAPS);
    mai_cache_lock();
    int error = end_epoch_unlocks(options->migrate_bytes, snapshot);
    /* Another thread may have started an epoch while lines were moving. */
    mai_traps_forget((mai_span){0}, MAI_TRAP_OF_HEARTBEAT);
    chunk_bytes = mai_round_up(mai_min(asked, PTRDIFF_MAX / 2), mai_page_bytes());
    start_epoch(snapshot->busy ? (pages + 1) / 2 : pages, snapshot);
    mai_cache_unlock();
    return error;
}
