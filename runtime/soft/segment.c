#include "soft/segment.h"

#include "cache/core/soft_account.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/raw.h"
#include "os/sys.h"
#include "soft/cell.h"
#include "soft/locks.h"

#include <errno.h>
#include <string.h>
#include <sys/resource.h>

/* A few retired segments are kept, since faulting in a new one costs as much as filling it. */
#define MOST_SPARES 2
#define CHECKED_BYTES (256 * MAI_MIB)
/* Whenever this much more of a segment has died, the queue is searched for segments to compact. */
#define DEAD_BYTES_PER_SEARCH (128 * MAI_KIB)
#define LEAST_AREA (8 * MAI_UNIT)

char *mai_soft_base;
_Atomic uint16_t *mai_generations;
_Atomic uint64_t mai_opened_bytes, mai_seized_segments;

static mai_segment *units;
static size_t area_bytes;
static atomic_bool any_compactable;

/* Guarded by MAI_SEGMENTS_LOCK. */
static mai_extents extents;
static size_t usable_bytes; /* how much of the area, from its start, is accessible */
static mai_link queue = MAI_LIST_INIT(queue);
static mai_link compactable = MAI_LIST_INIT(compactable);
static mai_link spares = MAI_LIST_INIT(spares);
static _Atomic size_t spare_count;
static size_t next_check;

static bool open_extents(void)
{
    mai_extents_open(&extents, true);
    return mai_extents_add(&extents, area_bytes, NULL);
}

/* Large segments leave gaps between them, so the address range is larger than the memory limit. */
bool mai_segments_start(void)
{
    if (mai_soft_base)
        return true;
    struct rlimit addresses = {RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(RLIMIT_AS, &addresses);
    area_bytes = mai_min(2 * mai_memory_limit()->hard_bytes, addresses.rlim_cur / 4);
    area_bytes = mai_round_up(mai_clamp(area_bytes, LEAST_AREA, MAI_MOST_SOFT_BYTES), MAI_UNIT);
    size_t count = area_bytes >> MAI_UNIT_SHIFT;
    units = units ? units : mai_map_pages(count * (sizeof *units + sizeof *mai_generations));
    if (!units || (extents.end == 0 && !open_extents()))
        return false;
    mai_generations = (_Atomic uint16_t *)(units + count);
    mai_soft_base = mai_reserve(area_bytes, MAI_UNIT);
    return mai_soft_base != NULL;
}

static void next_generation(size_t start, size_t bytes)
{
    for (size_t unit = start >> MAI_UNIT_SHIFT; unit < (start + bytes) >> MAI_UNIT_SHIFT; unit++)
        mai_generations[unit]++;
}

void mai_segments_forget(void)
{
    next_generation(0, usable_bytes);
    mai_madvise(mai_soft_base, usable_bytes, MADV_DONTNEED);
    mai_extents_close(&extents);
    open_extents();
    queue = (mai_link)MAI_LIST_INIT(queue);
    compactable = (mai_link)MAI_LIST_INIT(compactable);
    spares = (mai_link)MAI_LIST_INIT(spares);
    spare_count = mai_soft.held = mai_lazy_bytes = 0;
}

/* Returns the segment that contains an offset, or that last contained it. */
static mai_segment *segment_at(size_t offset)
{
    return &units[units[offset >> MAI_UNIT_SHIFT].first_unit];
}

/*
 * Makes the area accessible up to `end`. The memory is wiped in the child of a fork. Otherwise it
 * would be counted twice, and could not be freed while either process kept it.
 */
static bool make_usable(size_t end)
{
    char *start = mai_soft_base + usable_bytes;
    if (end <= usable_bytes)
        return true;
    if (mai_commit(start, end - usable_bytes, true) != 0)
        return false;
    mai_madvise(start, end - usable_bytes, MADV_WIPEONFORK);
    mai_madvise(start, end - usable_bytes, MADV_DONTDUMP);
    syscall(SYS_munlock, start, end - usable_bytes);
    usable_bytes = end;
    return true;
}

static mai_segment *make(size_t bytes)
{
    mai_extent *extent = mai_extents_allocate(&extents, bytes, MAI_UNIT, units);
    if (extent && !make_usable(extent->start + bytes)) {
        mai_extents_free(&extents, extent);
        extent = NULL;
    }
    if (!extent)
        return NULL;
    mai_segment *segment = &units[extent->start >> MAI_UNIT_SHIFT];
    for (size_t i = 0; i < bytes >> MAI_UNIT_SHIFT; i++)
        segment[i].first_unit = (uint32_t)(segment - units);
    segment->link = (mai_link)MAI_LIST_INIT(segment->link);
    segment->extent = extent;
    segment->start = extent->start;
    segment->bytes = bytes;
    segment->lazy = 0;
    mai_soft.held += bytes;
    return segment;
}

static mai_segment *take_first(mai_link *list)
{
    if (mai_list_empty(list))
        return NULL;
    mai_segment *segment = MAI_CONTAINER(list->next, mai_segment, link);
    mai_list_remove(&segment->link);
    spare_count -= list == &spares;
    return segment;
}

/* Calls madvise, and unlocks the memory if that fails, since mlockall may have locked it. */
static void advise(const mai_segment *segment, size_t from, size_t to, int advice)
{
    static atomic_flag told = ATOMIC_FLAG_INIT;
    char *start = mai_soft_base + segment->start + from;
    if (mai_madvise(start, to - from, advice) == 0)
        return;
    syscall(SYS_munlock, start, to - from);
    if (mai_madvise(start, to - from, advice) != 0 && !atomic_flag_test_and_set(&told))
        mai_log("the kernel cannot take soft memory back by itself: %s", strerror(errno));
}

static void give_back(mai_segment *segment)
{
    mai_lazy_bytes -= segment->lazy;
    advise(segment, 0, segment->bytes, MADV_DONTNEED);
    mai_soft.held -= segment->bytes;
    mai_extents_free(&extents, segment->extent);
}

static void trim(size_t most)
{
    while (spare_count > 0 && mai_soft.held > most)
        give_back(take_first(&spares));
}

mai_segment *mai_segment_open(size_t bytes, size_t most)
{
    mai_soft_lock(MAI_SEGMENTS_LOCK);
    bool fits = mai_segments_in_use() + bytes <= most;
    mai_segment *segment = fits && bytes == MAI_UNIT ? take_first(&spares) : NULL;
    if (fits && !segment) {
        trim(most - bytes);
        segment = make(bytes);
    }
    if (segment) {
        mai_lazy_bytes -= segment->lazy;
        segment->used = segment->lazy = segment->dead = 0;
        segment->seized = false;
        mai_opened_bytes += bytes;
    }
    mai_soft_unlock(MAI_SEGMENTS_LOCK);
    return segment;
}

static void make_lazy(mai_segment *segment, size_t end)
{
    if (end <= segment->lazy)
        return;
    advise(segment, segment->lazy, end, MADV_FREE);
    mai_lazy_bytes += end - segment->lazy;
    segment->lazy = end;
}

void mai_segment_advance(mai_segment *segment)
{
    make_lazy(segment, segment->used / MAI_UNIT * MAI_UNIT);
}

static bool is_compactable(const mai_segment *segment)
{
    return segment->seized || segment->dead > segment->used / 2;
}

void mai_segment_seal(mai_segment *segment)
{
    make_lazy(segment, segment->bytes);
    mai_soft_lock(MAI_SEGMENTS_LOCK);
    mai_list_append(&queue, &segment->link);
    mai_soft_unlock(MAI_SEGMENTS_LOCK);
    if (is_compactable(segment))
        any_compactable = true;
}

void mai_segment_retire(mai_segment *segment)
{
    next_generation(segment->start, segment->bytes);
    mai_seized_segments += segment->seized;
    mai_soft_lock(MAI_SEGMENTS_LOCK);
    if (segment->bytes == MAI_UNIT && !segment->seized && spare_count < MOST_SPARES) {
        mai_list_append(&spares, &segment->link);
        spare_count++;
    } else {
        give_back(segment);
    }
    mai_soft_unlock(MAI_SEGMENTS_LOCK);
}

mai_segment *mai_segment_oldest(void)
{
    mai_soft_lock(MAI_SEGMENTS_LOCK);
    mai_segment *segment = take_first(&queue);
    mai_soft_unlock(MAI_SEGMENTS_LOCK);
    return segment;
}

mai_segment *mai_segment_compactable(void)
{
    mai_soft_lock(MAI_SEGMENTS_LOCK);
    if (mai_list_empty(&compactable) && atomic_exchange(&any_compactable, false)) {
        for (mai_link *link = queue.next, *next; link != &queue; link = next) {
            next = link->next;
            if (is_compactable(MAI_CONTAINER(link, mai_segment, link)))
                mai_list_move(&compactable, link);
        }
    }
    mai_segment *segment = take_first(&compactable);
    mai_soft_unlock(MAI_SEGMENTS_LOCK);
    return segment;
}

void mai_segment_note_dead(size_t offset, size_t bytes)
{
    mai_segment *segment = segment_at(offset);
    size_t before = atomic_fetch_add_explicit(&segment->dead, bytes, memory_order_relaxed);
    if (before / DEAD_BYTES_PER_SEARCH != (before + bytes) / DEAD_BYTES_PER_SEARCH)
        any_compactable = true;
}

void mai_segment_note_seizure(size_t offset)
{
    if (!atomic_exchange(&segment_at(offset)->seized, true))
        any_compactable = true;
}

size_t mai_segments_in_use(void)
{
    return mai_less(mai_soft.held, spare_count * MAI_UNIT);
}

void mai_segments_trim(size_t most)
{
    mai_soft_lock(MAI_SEGMENTS_LOCK);
    trim(most);
    mai_soft_unlock(MAI_SEGMENTS_LOCK);
}

void mai_segments_check_residency(void)
{
    mai_soft_lock(MAI_SEGMENTS_LOCK);
    size_t from = next_check < usable_bytes ? next_check : 0;
    next_check = from + CHECKED_BYTES;
    mai_list_each (link, &queue) {
        const mai_segment *segment = MAI_CONTAINER(link, mai_segment, link);
        size_t bytes = mai_round_up(segment->used, mai_page_bytes());
        if (segment->start - from < CHECKED_BYTES &&
            mai_resident_bytes(mai_soft_base + segment->start, bytes) < bytes)
            mai_segment_note_seizure(segment->start);
    }
    mai_soft_unlock(MAI_SEGMENTS_LOCK);
}
