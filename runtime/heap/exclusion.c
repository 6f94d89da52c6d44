#include "heap/exclusion.h"

#include "cache/core/address_map.h"
#include "cache/core/state.h"
#include "cache/io/long_pin.h"
#include "os/meta.h"
#include "os/raw.h"

typedef struct record {
    mai_link link;
    mai_exclusion exclusion;
    bool in_region; /* the range was in a region when it was excluded */
} record;

mai_exclusion_counts mai_exclusions;
static mai_link records = MAI_LIST_INIT(records);

/* The body may erase the current record. */
#define each_record(entry)                                                                         \
    for (record * (entry) = (record *)records.next, *following;                                    \
         following = (record *)(entry)->link.next, &(entry)->link != &records;                     \
         (entry) = following)

static size_t length_of(mai_range range)
{
    return range.high - range.low;
}

static mai_span span_of(const record *entry)
{
    return mai_map_span(entry->exclusion.range.low,
                        entry->in_region ? length_of(entry->exclusion.range) : 0);
}

/* Whether the statistics count the exclusion as pinned memory. */
static bool is_pin(const record *entry)
{
    return entry->exclusion.kind != MAI_EXCLUDED_PROTECTED &&
           entry->exclusion.kind != MAI_EXCLUDED_ADVISED &&
           entry->exclusion.kind != MAI_EXCLUDED_PENDING;
}

static void insert(record *entry)
{
    mai_list_append(&records, &entry->link);
    mai_exclusions.ranges += is_pin(entry);
    mai_exclusions.bytes += is_pin(entry) ? length_of(entry->exclusion.range) : 0;
}

static void erase(record *entry)
{
    mai_span span = span_of(entry);
    mai_long_unpin(span);
    if (span.from && entry->exclusion.kind == MAI_EXCLUDED_ALL_LOCKED)
        span.from->region->all_locked = false;
    mai_list_remove(&entry->link);
    mai_exclusions.ranges -= is_pin(entry);
    mai_exclusions.bytes -= is_pin(entry) ? length_of(entry->exclusion.range) : 0;
    mai_exclusions.removed += is_pin(entry);
    mai_meta_free(entry);
}

static bool pin_lines_unlocks(const record *entry)
{
    mai_exclusion_kind kind = entry->exclusion.kind;
    if (kind != MAI_EXCLUDED_PROTECTED && mai_long_pin_resident_unlocks(span_of(entry)))
        return true;
    bool may_be_cold = kind == MAI_EXCLUDED_PROTECTED || kind == MAI_EXCLUDED_ADVISED;
    if (may_be_cold)
        mai_long_pin_unlocks(span_of(entry));
    return may_be_cold;
}

bool mai_exclude_locked_unlocks(mai_exclusion exclusion)
{
    mai_assert_locked();
    if (length_of(exclusion.range) == 0)
        return true;
    record *entry = mai_meta_new(1, sizeof *entry);
    if (!entry)
        return false;
    *entry =
        (record){.exclusion = exclusion, .in_region = mai_map_find(exclusion.range.low) != NULL};
    if (entry->in_region && !pin_lines_unlocks(entry)) {
        mai_meta_free(entry);
        return false;
    }
    insert(entry);
    mai_exclusions.added += is_pin(entry);
    return true;
}

bool mai_exclude(mai_exclusion exclusion)
{
    mai_cache_lock();
    bool done = mai_exclude_locked_unlocks(exclusion);
    mai_cache_unlock();
    return done;
}

void mai_exclusion_end(mai_exclusion_kind kind, uintptr_t key, bool all)
{
    mai_cache_lock();
    each_record (entry) {
        if (entry->exclusion.kind != kind || entry->exclusion.key != key)
            continue;
        erase(entry);
        if (!all)
            break;
    }
    mai_cache_unlock();
}

void mai_exclusion_rekey(mai_exclusion_kind kind, uintptr_t key, uintptr_t new_key)
{
    mai_cache_lock();
    each_record (entry) {
        if (entry->exclusion.kind == kind && entry->exclusion.key == key) {
            entry->exclusion.key = new_key;
            break;
        }
    }
    mai_cache_unlock();
}

static mai_region *first_not_all_locked(void)
{
    mai_each_region (region) {
        if (!region->all_locked && region->data_bytes > 0)
            return region;
    }
    return NULL;
}

bool mai_exclude_all(uintptr_t key)
{
    bool done = true;
    mai_cache_lock();
    mai_cache.hooks.drop_spares();
    /* The search starts over each time, because loading a region releases the lock. */
    for (mai_region *region; done && (region = first_not_all_locked()) != NULL;) {
        done = mai_exclude_locked_unlocks(
            (mai_exclusion){MAI_EXCLUDED_ALL_LOCKED, mai_region_data(region), key});
        region->all_locked = done;
    }
    mai_cache_unlock();
    return done;
}

void mai_exclusion_end_all(uintptr_t key)
{
    mai_cache_lock();
    each_record (entry) {
        if (entry->exclusion.kind == MAI_EXCLUDED_ALL_LOCKED &&
            (key == 0 || entry->exclusion.key == key))
            erase(entry);
    }
    mai_cache_unlock();
}

/* Adds a record for a part of an exclusion. Its lines are pinned already, so this does not wait. */
static bool keep_part_unlocks(const record *whole, mai_range part)
{
    if (part.low >= part.high)
        return true;
    record *entry = mai_meta_new(1, sizeof *entry);
    if (!entry)
        return false;
    *entry = *whole;
    entry->exclusion.range = part;
    if (span_of(entry).from)
        mai_long_pin_unlocks(span_of(entry));
    insert(entry);
    return true;
}

/* Cuts a range out of the exclusions that have `*key`, or any key if `key` is NULL. */
static void cut(mai_exclusion_kind kind, const uintptr_t *key, mai_range range)
{
    mai_cache_lock();
    each_record (entry) {
        mai_range whole = entry->exclusion.range;
        if (entry->exclusion.kind == kind && (!key || entry->exclusion.key == *key) &&
            range.low < range.high && mai_ranges_overlap(whole, range) &&
            keep_part_unlocks(entry, (mai_range){whole.low, range.low}) &&
            keep_part_unlocks(entry, (mai_range){range.high, whole.high}))
            erase(entry);
    }
    mai_cache_unlock();
}

void mai_exclusion_cut(mai_exclusion_kind kind, mai_range range)
{
    cut(kind, NULL, range);
}

void mai_exclusion_cut_key(mai_exclusion_kind kind, uintptr_t key, mai_range range)
{
    cut(kind, &key, range);
}

void mai_exclusions_forget(const mai_region *region)
{
    mai_assert_locked();
    each_record (entry) {
        if (entry->in_region && mai_map_find(entry->exclusion.range.low) == region)
            erase(entry);
    }
}

void mai_exclusions_after_fork(void)
{
    mai_assert_locked();
    each_record (entry) {
        mai_range range = entry->exclusion.range;
        if (entry->exclusion.kind == MAI_EXCLUDED_PROTECTED)
            mai_mprotect((void *)range.low, length_of(range), (int)entry->exclusion.key);
        else if (entry->exclusion.kind == MAI_EXCLUDED_LOCKED ||
                 entry->exclusion.kind == MAI_EXCLUDED_ALL_LOCKED)
            erase(entry);
    }
}
