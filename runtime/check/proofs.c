#include "check/proofs.h"

#include "cache/core/lock.h"
#include "cache/core/per_thread.h"
#include "check/check.h"
#include "check/objects.h"
#include "observe/counters.h"
#include "os/settings.h"

#define MAX_LOOPS 16
/* Each report poisons all that is left, which is slow, so strips grow by a factor of up to this. */
#define GROWTH 6
#define FIRST_STRIP 40
#define LAST_STRIP_ONE_IN 6

typedef struct proof {
    mai_loop_access access;
    mai_range object;
} proof;

typedef struct checked_loop {
    const void *key; /* NULL if the entry is free */
    uint64_t trips;
    size_t count;
    proof proofs[MAI_MAX_STREAMS];
} checked_loop;

/* An abandoned loop keeps its entry, so entries are reused in rotation when none is free. */
typedef struct thread_loops {
    mai_link link; /* in `threads` */
    size_t turn;
    checked_loop loops[MAX_LOOPS];
} thread_loops;

static void on_thread_exit(void *record);

static mai_per_thread threads = {.bytes = sizeof(thread_loops),
                                 .on_exit = on_thread_exit,
                                 .records = MAI_LIST_INIT(threads.records)};
static MAI_THREAD_LOCAL thread_loops *self;
/* Keeps the loops of a signal handler out of this file. */
static MAI_THREAD_LOCAL volatile bool busy;

static void on_thread_exit(void *record)
{
    mai_cache_lock();
    self = NULL;
    mai_per_thread_free(&threads, record);
    mai_cache_unlock();
}

static bool register_thread(void)
{
    mai_cache_lock();
    self = mai_per_thread_new(&threads);
    mai_cache_unlock();
    return self != NULL;
}

static checked_loop *find(const void *key)
{
    for (checked_loop *loop = self->loops; loop < self->loops + MAX_LOOPS; loop++) {
        if (loop->key == key)
            return loop;
    }
    return NULL;
}

static checked_loop *entry_for(const void *key)
{
    checked_loop *loop = find(key);
    loop = loop ? loop : find(NULL);
    return loop ? loop : &self->loops[self->turn++ % MAX_LOOPS];
}

/*
 * Returns the addresses that only the iterations before `trip` touch if `before` is set, or else
 * those that only the remaining iterations touch.
 */
static mai_range side_of(const mai_loop_access *access, uint64_t trip, uint64_t trips, bool before)
{
    mai_range all = mai_access_range(access, 0, trips);
    if (trip == 0 || trip == trips)
        return before == (trip == trips) ? all : (mai_range){0};
    mai_range other =
        before ? mai_access_range(access, trip, trips) : mai_access_range(access, 0, trip);
    return before == (access->stride > 0) ? (mai_range){all.low, other.low}
                                          : (mai_range){other.high, all.high};
}

static uint64_t advance(checked_loop *loop, uint64_t trip)
{
    for (const proof *it = loop->proofs; it < loop->proofs + loop->count; it++) {
        mai_range dead = side_of(&it->access, trip, loop->trips, it->access.last);
        uintptr_t low = mai_max(dead.low, it->object.low);
        mai_poison((void *)low, mai_less(mai_min(dead.high, it->object.high), low));
    }
    if (trip == loop->trips) {
        loop->key = NULL;
        return MAI_NEVER;
    }
    uint64_t strip = 1 + mai_check_random(FIRST_STRIP + GROWTH * mai_min(trip, UINT32_MAX));
    return mai_check_random(LAST_STRIP_ONE_IN) == 0 ? loop->trips
                                                    : trip + mai_min(strip, loop->trips - trip);
}

static void add_proof(checked_loop *loop, const mai_loop_access *access)
{
    bool used = access->last ? mai_works(MAI_WITH_DEAD)
                             : access->use == MAI_USE_OVERWRITE && mai_works(MAI_WITH_OVERWRITE);
    mai_range object = used ? mai_object_at(access->first) : (mai_range){0};
    if (object.low == object.high || access->stride == 0)
        return;
    loop->proofs[loop->count++] = (proof){*access, object};
    mai_count(access->last ? MAI_CHECKED_LAST_READS : MAI_CHECKED_OVERWRITES, 1);
}

uint64_t mai_check_begin(const void *key, mai_announcement *loop)
{
    if (busy || loop->trips == 0 || (!self && !register_thread()))
        return MAI_NEVER;
    busy = true;
    checked_loop *checked = entry_for(key);
    checked->key = key;
    checked->trips = loop->trips;
    checked->count = 0;
    mai_accesses_check_proofs(loop->accesses, loop->count, loop->trips);
    for (size_t i = 0; i < loop->count; i++)
        add_proof(checked, &loop->accesses[i]);
    uint64_t stop = advance(checked, 0);
    busy = false;
    return stop;
}

/* A loop that has a proof is never left early, so MAI_NEVER means that it is complete. */
uint64_t mai_check_step(const void *key, uint64_t trip)
{
    checked_loop *loop = self && !busy ? find(key) : NULL;
    if (!loop)
        return MAI_NEVER;
    busy = true;
    uint64_t stop = advance(loop, mai_min(trip, loop->trips));
    busy = false;
    return stop;
}
