#include "cache/walker.h"

#include "cache/lock.h"
#include "cache/trail.h"
#include "cache/walk.h"
#include "include/mai_abi.h"
#include "os/raw.h"
#include "os/sys.h"

#define MAX_DEPTH 8
#define MAX_LEGS (2 * MAI_MAX_STREAMS)

typedef struct walker {
    mai_link link; /* in `walkers` */
    mai_walk walks[MAX_DEPTH];
    size_t depth;
    mai_leg legs[MAX_LEGS];
    mai_trails trails;
} walker;

static mai_link walkers = MAI_LIST_INIT(walkers); /* guarded by the cache lock */
static pthread_key_t exit_hook;
static MAI_THREAD_LOCAL walker *self;
/* Set inside this file, where a signal handler's loops must not enter a second time. */
static MAI_THREAD_LOCAL volatile bool busy;

static void unwind_to(walker *w, size_t depth)
{
    while (w->depth > depth)
        mai_walk_close(&w->walks[--w->depth]);
}

static void dismiss(walker *w)
{
    unwind_to(w, 0);
    mai_trails_close(&w->trails);
    mai_list_remove(&w->link);
    mai_munmap(w, sizeof *w);
}

static void on_thread_exit(void *w)
{
    mai_cache_lock();
    self = NULL;
    dismiss(w);
    mai_cache_unlock();
}

static void make_exit_hook(void)
{
    pthread_key_create(&exit_hook, on_thread_exit);
}

/* From mmap, because the first walk of a thread may be in a signal handler. */
static bool enrol(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    mai_cache_lock();
    walker *w = mai_map_pages(sizeof *w);
    if (w) {
        pthread_once(&once, make_exit_hook);
        pthread_setspecific(exit_hook, w);
        mai_list_append(&walkers, &w->link);
        self = w;
    }
    mai_cache_unlock();
    return self != NULL;
}

void mai_walker_drop_others(void)
{
    for (mai_link *link = walkers.next; link != &walkers;) {
        walker *w = MAI_CONTAINER(link, walker, link);
        link = link->next;
        if (w != self)
            dismiss(w);
    }
}

/* How many walks may still be running: not this loop's last, nor any whose frame is gone. */
static size_t live_depth(const void *key)
{
    uintptr_t stack_top = (uintptr_t)__builtin_frame_address(0);
    size_t depth = 0;
    while (depth < self->depth && self->walks[depth].key != key &&
           (uintptr_t)self->walks[depth].key > stack_top)
        depth++;
    return depth;
}

static bool served(size_t depth, mai_range extent)
{
    for (const mai_walk *walk = self->walks; walk < self->walks + depth; walk++) {
        for (size_t i = 0; i < walk->leg_count; i++) {
            if (mai_range_contains(walk->legs[i].served, extent))
                return true;
        }
    }
    return false;
}

/* Deals with the accesses that need no stream of their own, and returns how many do. */
static size_t keep_long(size_t depth, mai_access *accesses, size_t count, uint64_t trips)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        mai_range extent = mai_access_range(&accesses[i], 0, trips);
        if (served(depth, extent))
            continue;
        if (extent.high - extent.low > 2 * mai_line_size())
            accesses[kept++] = accesses[i];
        else
            mai_trails_visit(&self->trails, &accesses[i], extent);
    }
    return kept;
}

static uint64_t push(const void *key, uint64_t trips, mai_access *accesses, size_t count,
                     bool nested)
{
    const mai_walk *top = self->depth > 0 ? &self->walks[self->depth - 1] : NULL;
    mai_leg *legs = top ? top->legs + top->leg_count : self->legs;
    /* So many can only be walks that were abandoned. */
    if (self->depth == MAX_DEPTH || legs + count > self->legs + MAX_LEGS) {
        unwind_to(self, 0);
        legs = self->legs;
    }
    mai_walk *walk = &self->walks[self->depth];
    *walk = (mai_walk){.key = key, .trips = trips, .legs = legs};
    if (!mai_walk_open(walk, accesses, count, nested))
        return MAI_NEVER;
    self->depth++;
    return mai_walk_advance(walk, 0);
}

uint64_t mai_walker_begin(const void *key, uint64_t trips, mai_access *accesses, size_t count,
                          bool nested)
{
    if (busy || (!self && !enrol()))
        return MAI_NEVER;
    busy = true;
    uint64_t stop = MAI_NEVER;
    size_t depth = live_depth(key);
    uint64_t visits = self->trails.visits;
    count = keep_long(depth, accesses, count, trips);
    if (count > 0) {
        mai_cache_lock();
        unwind_to(self, depth);
        if (depth == 0 && visits == self->trails.visits)
            mai_trails_close(&self->trails);
        stop = push(key, trips, accesses, count, nested);
        mai_cache_unlock();
    }
    busy = false;
    return stop;
}

uint64_t mai_walker_step(const void *key, uint64_t trip)
{
    size_t depth = self && !busy ? self->depth : 0;
    while (depth > 0 && self->walks[depth - 1].key != key)
        depth--;
    if (depth == 0)
        return MAI_NEVER;
    busy = true;
    mai_walk *walk = &self->walks[depth - 1];
    bool over = trip >= walk->trips;
    mai_cache_lock();
    unwind_to(self, over ? depth - 1 : depth);
    uint64_t stop = over ? MAI_NEVER : mai_walk_advance(walk, trip);
    mai_cache_unlock();
    busy = false;
    return stop;
}
