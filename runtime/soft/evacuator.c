/*
 * Each step of the evacuator handles one segment:
 *
 * 1. A segment that is mostly dead, or of which the kernel has taken pages, is compacted, even if
 *    there is room. Its live objects are copied out.
 * 2. Otherwise, if too much memory is in use, it takes the oldest segment and cools each object in
 *    it, which means lowering the object's heat. Dead objects and those that had no heat left are
 *    dropped. The others are copied to the hot log, or to the cold log if their heat is now 0.
 * 3. If nearly all of that segment would be copied, it is cooled in place instead, and goes to the
 *    back of the queue.
 */
#include "soft/evacuator.h"

#include "cache/core/soft_account.h"
#include "os/sys.h"
#include "os/thread.h"
#include "soft/gain.h"
#include "soft/locks.h"
#include "soft/log.h"
#include "soft/pointer.h"

#include <limits.h>

#define REVIEW_INTERVAL (50 * MAI_MILLISECOND)
#define STAYING_PERCENT 88
/* A scan prefetches the cells of this many objects at a time. */
#define PREFETCH_DISTANCE 32

/* Guarded by MAI_EVACUATION_LOCK. */
static mai_soft_log hot_log, cold_log;
static size_t unproductive_bytes; /* bytes scanned since the last segment that freed any room */

typedef struct scan {
    const mai_segment *segment;
    size_t offset;
    mai_object ahead[PREFETCH_DISTANCE];
    size_t next, count;
} scan;

/* Returns the next object that its cell still points to, with that cell's word, or NULL. */
static const mai_object *next_live(scan *it, uint64_t *word)
{
    for (;;) {
        if (it->next == it->count) {
            for (it->next = it->count = 0;
                 it->count < PREFETCH_DISTANCE &&
                 mai_object_next(it->segment, &it->offset, &it->ahead[it->count]);)
                __builtin_prefetch(mai_cell_of(it->ahead[it->count++].owner));
        }
        if (it->count == 0)
            return NULL;
        const mai_object *object = &it->ahead[it->next++];
        *word = atomic_load(mai_cell_of(object->owner));
        if (mai_same_word(*word, mai_word_for(object->offset, mai_generation_at(object->offset))))
            return object;
    }
}

static scan scan_of(const mai_segment *segment)
{
    return (scan){.segment = segment, .offset = segment->start};
}

static size_t bytes_of(const mai_object *object)
{
    return mai_object_end(object->offset, object->size) - object->offset;
}

static bool is_nearly_all_staying(const mai_segment *segment, unsigned cooling)
{
    size_t enough = mai_max(segment->used / 100 * STAYING_PERCENT, segment->bytes / 2);
    size_t staying = 0;
    uint64_t word;
    scan it = scan_of(segment);
    for (const mai_object *object; staying < enough && (object = next_live(&it, &word)) != NULL;) {
        if (staying + segment->start + segment->used - object->offset < enough)
            break;
        staying += (word & MAI_HEAT) >= cooling ? bytes_of(object) : 0;
    }
    return staying >= enough;
}

static void cool_in_place(mai_segment *segment, unsigned cooling)
{
    uint64_t word;
    scan it = scan_of(segment);
    for (const mai_object *object; (object = next_live(&it, &word)) != NULL;)
        mai_cell_replace(mai_cell_of(object->owner), word,
                         (word & ~MAI_HEAT) | mai_less(word & MAI_HEAT, cooling));
    unproductive_bytes += segment->bytes;
    mai_segment_seal(segment);
}

/* Copies an object to a log, or drops it. Returns the number of bytes dropped. */
static size_t move_or_drop(const mai_object *object, uint64_t word, unsigned cooling)
{
    uint64_t heat = word & MAI_HEAT;
    mai_soft_log *log = heat > cooling ? &hot_log : &cold_log;
    mai_segment *to = heat >= cooling ? mai_log_room(log, object->size, SIZE_MAX) : NULL;
    uint64_t moved = to ? mai_object_copy(to, *object) : 0;
    mai_cell *cell = mai_cell_of(object->owner);
    if (moved != 0 && mai_cell_replace(cell, word, moved | (heat - cooling)))
        return 0;
    if (to)
        to->dead += bytes_of(object);
    if (moved != 0 || !mai_cell_replace(cell, word, mai_dropped_word()))
        return 0;
    if (object->owner & MAI_OF_POINTER)
        mai_pointer_dropped(cell);
    return bytes_of(object);
}

static void evacuate(mai_segment *segment, unsigned cooling)
{
    size_t dropped = 0;
    uint64_t word;
    scan it = scan_of(segment);
    for (const mai_object *object; (object = next_live(&it, &word)) != NULL;)
        dropped += move_or_drop(object, word, cooling);
    mai_dropped_bytes += dropped;
    unproductive_bytes = dropped + segment->dead > 0 ? 0 : unproductive_bytes + segment->bytes;
    mai_segment_retire(segment);
}

/*
 * Seals one log, for when all the memory that is held is in open segments. A log that is locked is
 * skipped, since its writer is about to fill or seal it anyway.
 */
static bool seal_logs(void)
{
    bool any = mai_log_seal(&cold_log) || mai_log_seal(&hot_log);
    for (size_t i = 0; !any && i < MAI_WRITERS_LOGS; i++) {
        if (!mai_soft_try_lock(MAI_FIRST_LOG_LOCK + i))
            continue;
        any = mai_log_seal(&mai_writers_logs[i]);
        mai_soft_unlock(MAI_FIRST_LOG_LOCK + i);
    }
    return any;
}

/*
 * Objects in an open segment are never cooled. So a log that fills slowly is sealed once the
 * evacuator has gone twice through all of soft memory.
 */
static void seal_if_stale(mai_soft_log *log, size_t passed_bytes)
{
    log->age += passed_bytes;
    if (log->age > 2 * mai_soft.held)
        mai_log_seal(log);
}

/* Takes one step towards having at most `most` bytes in use. Returns false if there is none. */
static bool step(size_t most)
{
    mai_segment *segment = mai_segment_compactable();
    if (segment) {
        evacuate(segment, 0);
        return true;
    }
    if (mai_segments_in_use() <= most)
        return false;
    segment = mai_segment_oldest();
    if (!segment)
        return seal_logs();
    seal_if_stale(&hot_log, segment->bytes);
    seal_if_stale(&cold_log, segment->bytes);
    /* Readers may add heat as fast as we remove it, so cool harder the longer nothing is freed. */
    size_t rounds = unproductive_bytes / mai_max(mai_soft.held, 1);
    unsigned cooling = 1U << (most == 0 ? CHAR_BIT : mai_min(rounds / 2, CHAR_BIT));
    if (is_nearly_all_staying(segment, cooling))
        cool_in_place(segment, cooling);
    else
        evacuate(segment, cooling);
    return true;
}

static bool step_locked(size_t most)
{
    mai_soft_lock(MAI_EVACUATION_LOCK);
    bool stepped = step(most);
    mai_soft_unlock(MAI_EVACUATION_LOCK);
    return stepped;
}

static void run(void)
{
    for (uint64_t next_review = 0;;) {
        uint32_t news = mai_soft.news;
        if (mai_now() >= next_review) {
            next_review = mai_now() + REVIEW_INTERVAL;
            mai_segments_check_residency();
            mai_gain_review();
        }
        size_t allowed = mai_gain_allowance();
        bool stepped = step_locked(mai_less(allowed, MAI_UNIT));
        mai_segments_trim(allowed);
        if (!stepped)
            mai_futex_wait(&mai_soft.news, news);
    }
}

int mai_evacuator_start(void)
{
    return mai_start_thread(run, "mai-evacuator");
}

void mai_evacuator_forget(void)
{
    hot_log = cold_log = (mai_soft_log){0};
    for (size_t i = 0; i < MAI_WRITERS_LOGS; i++)
        mai_writers_logs[i] = (mai_soft_log){0};
    mai_segments_forget();
}

/* Locks the first free writers' log, so that few segments are open unless writers contend. */
static size_t lock_a_log(void)
{
    for (size_t i = 0; i < MAI_WRITERS_LOGS; i++) {
        if (mai_soft_try_lock(MAI_FIRST_LOG_LOCK + i))
            return i;
    }
    size_t own = mai_thread_number() % MAI_WRITERS_LOGS;
    mai_soft_lock(MAI_FIRST_LOG_LOCK + own);
    return own;
}

static uint64_t try_to_append(mai_owner owner, const void *value, size_t size, size_t most)
{
    size_t index = lock_a_log();
    mai_segment *segment = mai_log_room(&mai_writers_logs[index], size, most);
    bool fresh = segment && segment->used == 0;
    uint64_t word = segment ? mai_object_write(segment, owner, value, size) : 0;
    mai_soft_unlock(MAI_FIRST_LOG_LOCK + index);
    if (fresh) {
        mai_soft.news++;
        mai_futex_wake(&mai_soft.news);
    }
    return word;
}

uint64_t mai_soft_append(mai_owner owner, const void *value, size_t size)
{
    for (;;) {
        size_t most = mai_gain_allowance();
        uint64_t word = size < most ? try_to_append(owner, value, size, most) : 0;
        if (word != 0)
            return word;
        /* While the budget is being cut, it is better to leave a value uncached than to wait. */
        size_t bytes = mai_segment_bytes_for(size);
        size_t in_use = mai_segments_in_use();
        if (bytes > most || in_use > most + most / 8 + 2 * MAI_UNIT)
            return 0;
        if (!step_locked(most - bytes))
            return try_to_append(owner, value, size, most);
    }
}
