#include "cache/prefetch/loop_stack.h"

#include "cache/core/address_map.h"
#include "cache/core/lock.h"
#include "cache/core/per_thread.h"
#include "cache/prefetch/indirect.h"
#include "cache/prefetch/indirect_lines.h"
#include "cache/prefetch/loop.h"
#include "cache/prefetch/short_loops.h"
#include "include/mai_abi.h"
#include "os/raw.h"
#include "os/sys.h"

#define MAX_DEPTH 8
#define MAX_LEGS (2 * MAI_MAX_STREAMS)
#define MAX_SCOUTS (2 * MAI_MAX_ROUTES)
/* A route gets a scout if these few iterations suggest that it uses this much in all... */
#define SURVEYED 3
#define MIN_SCOUTED_BYTES (256 * MAI_KIB)
/* ...or, if their indices are cold, if it has this many. */
#define MIN_BLIND_TRIPS 4096
#define TYPICAL_ROW 16

typedef struct walker {
    mai_link link; /* in `walkers` */
    mai_loop walks[MAX_DEPTH];
    size_t depth;
    mai_loop_stream legs[MAX_LEGS];
    mai_line_prefetcher scouts[MAX_SCOUTS];
    mai_prefetched_set finds;
    mai_short_loops trails;
} walker;

static void on_thread_exit(void *w);

static mai_per_thread walkers = {
    .bytes = sizeof(walker), .on_exit = on_thread_exit, .records = MAI_LIST_INIT(walkers.records)};
static MAI_THREAD_LOCAL walker *self;
/* Set inside this file, where a signal handler's loops must not enter a second time. */
static MAI_THREAD_LOCAL volatile bool busy;

static void unwind_to(walker *w, size_t depth)
{
    while (w->depth > depth)
        mai_loop_close(&w->walks[--w->depth]);
}

static void dismiss(walker *w)
{
    unwind_to(w, 0);
    mai_short_loops_close(&w->trails);
    mai_per_thread_free(&walkers, &w->link);
}

static void on_thread_exit(void *w)
{
    mai_cache_lock();
    self = NULL;
    dismiss(w);
    mai_cache_unlock();
}

static bool enrol(void)
{
    mai_cache_lock();
    self = mai_per_thread_new(&walkers);
    mai_cache_unlock();
    return self != NULL;
}

void mai_loops_drop_other_threads(void)
{
    mai_assert_locked();
    for (mai_link *link = walkers.records.next; link != &walkers.records;) {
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
    for (const mai_loop *walk = self->walks; walk < self->walks + depth; walk++) {
        for (size_t i = 0; i < walk->leg_count; i++) {
            if (mai_range_contains(walk->legs[i].served, extent))
                return true;
        }
    }
    return extent.high - extent.low <= 2 * mai_line_size() &&
           mai_prefetched_covers(&self->finds, extent);
}

/* Deals with the accesses that need no stream of their own, and returns how many do. */
static size_t keep_long(size_t depth, mai_loop_access *accesses, size_t count, uint64_t trips)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        mai_range extent = mai_access_range(&accesses[i], 0, trips);
        if (served(depth, extent))
            continue;
        if (extent.high - extent.low > 2 * mai_line_size())
            accesses[kept++] = accesses[i];
        else
            mai_short_loops_visit(&self->trails, &accesses[i], extent);
    }
    return kept;
}

/* Returns the bytes that an iteration uses if the route needs a scout, or else 0. */
static size_t survey(const mai_indirect *route, uint64_t trips)
{
    mai_range extent = {UINTPTR_MAX, 0};
    mai_loop_access access = {.stride = 1, .use = route->indices.use};
    size_t bytes = 0;
    size_t found = 0;
    bool unknown = false;
    for (uint32_t i = 0; i < SURVEYED; i++) {
        mai_range range;
        mai_trace trace =
            mai_indirect_trace(route, (trips - 1) * i / (SURVEYED - 1), i, false, &range);
        unknown |= trace == MAI_TRACE_COLD;
        mai_region *region = trace == MAI_TRACE_FOUND ? mai_map_find(range.low) : NULL;
        if (!region)
            continue;
        access.region = region;
        extent = (mai_range){mai_min(extent.low, range.low), mai_max(extent.high, range.high)};
        bytes += range.high - range.low;
        found++;
    }
    if (found == 0 && unknown && trips >= MIN_BLIND_TRIPS)
        return mai_indirect_bytes_per_trip(
            route, mai_max(route->hops[route->hop_count - 1].bytes, TYPICAL_ROW));
    if (found == 0)
        return 0;
    size_t yield = mai_indirect_bytes_per_trip(route, bytes / found);
    if (yield >= MIN_SCOUTED_BYTES / trips)
        return yield;
    if (extent.high - extent.low <= 2 * mai_line_size() &&
        !mai_prefetched_covers(&self->finds, extent))
        mai_short_loops_visit(&self->trails, &access, extent);
    return 0;
}

static void start_scouts(mai_loop *walk, const mai_announcement *loop, const size_t *yields)
{
    for (size_t hops = 1; hops <= MAI_MAX_HOPS; hops++) {
        for (size_t i = 0; i < loop->route_count; i++) {
            if (yields[i] > 0 && loop->routes[i].hop_count == hops)
                mai_line_prefetcher_start(&walk->scouts[walk->scout_count++], &loop->routes[i],
                                          yields[i], walk, loop->trips);
        }
    }
}

static uint64_t push_unlocks(const void *key, mai_announcement *loop, const size_t *yields)
{
    const mai_loop *top = self->depth > 0 ? &self->walks[self->depth - 1] : NULL;
    mai_loop_stream *legs = top ? top->legs + top->leg_count : self->legs;
    mai_line_prefetcher *scouts = top ? top->scouts + top->scout_count : self->scouts;
    /* So many can only be walks that were abandoned. */
    if (self->depth == MAX_DEPTH || legs + loop->count > self->legs + MAX_LEGS ||
        scouts + loop->route_count > self->scouts + MAX_SCOUTS) {
        unwind_to(self, 0);
        legs = self->legs;
        scouts = self->scouts;
    }
    mai_loop *walk = &self->walks[self->depth];
    *walk = (mai_loop){
        .key = key, .trips = loop->trips, .legs = legs, .scouts = scouts, .finds = &self->finds};
    start_scouts(walk, loop, yields);
    if (!mai_loop_open_unlocks(walk, loop->accesses, loop->count, loop->nested))
        return MAI_NEVER;
    self->depth++;
    return mai_loop_advance_unlocks(walk, 0);
}

uint64_t mai_loop_begin(const void *key, mai_announcement *loop)
{
    if (busy || (!self && !enrol()))
        return MAI_NEVER;
    busy = true;
    uint64_t stop = MAI_NEVER;
    size_t depth = live_depth(key);
    uint64_t visits = self->trails.visits;
    bool any = false;
    size_t yields[MAI_MAX_ROUTES];
    for (size_t i = 0; i < loop->route_count; i++) {
        yields[i] = survey(&loop->routes[i], loop->trips);
        any |= yields[i] > 0;
    }
    /* Scouts need their indices in memory, however few. */
    if (!any)
        loop->count = keep_long(depth, loop->accesses, loop->count, loop->trips);
    if (any || loop->count > 0) {
        mai_cache_lock();
        unwind_to(self, depth);
        if (depth == 0 && visits == self->trails.visits)
            mai_short_loops_close(&self->trails);
        stop = push_unlocks(key, loop, yields);
        mai_cache_unlock();
    }
    busy = false;
    return stop;
}

uint64_t mai_loop_step(const void *key, uint64_t trip)
{
    size_t depth = self && !busy ? self->depth : 0;
    while (depth > 0 && self->walks[depth - 1].key != key)
        depth--;
    if (depth == 0)
        return MAI_NEVER;
    busy = true;
    mai_loop *walk = &self->walks[depth - 1];
    bool over = trip >= walk->trips;
    mai_cache_lock();
    unwind_to(self, over ? depth - 1 : depth);
    uint64_t stop = over ? MAI_NEVER : mai_loop_advance_unlocks(walk, trip);
    mai_cache_unlock();
    busy = false;
    return stop;
}
