/*
 * Most announcements come from short inner loops, so they are filtered before the lock is taken:
 *
 * 1. Each indirect stream is sampled, to see whether it uses enough data to need a prefetcher.
 * 2. If none does, a direct access is dropped when an enclosing loop already prefetches its data,
 *    and is passed to short_loops.c when it spans two lines or less.
 * 3. If anything is left, the loop is pushed on the thread's stack and loop.c takes over.
 *
 * A loop that was abandoned stays on the stack until a later announcement or report shows that it
 * cannot be running. Each loop's key is an address in its stack frame, which makes that possible.
 */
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
#define MAX_OPEN_STREAMS (2 * MAI_MAX_STREAMS)
#define MAX_PREFETCHERS (2 * MAI_MAX_ROUTES)
/*
 * An indirect stream gets a prefetcher if a few sampled iterations suggest that the whole loop uses
 * at least MIN_INDIRECT_BYTES through it.
 */
#define SAMPLED_TRIPS 3
#define MIN_INDIRECT_BYTES (256 * MAI_KIB)
/*
 * If the indices are cold and cannot be sampled, the stream gets one if the loop has this many
 * iterations. Sampled or not, each index is taken to lead to at least TYPICAL_ROW bytes.
 */
#define MIN_UNSAMPLED_TRIPS 4096
#define TYPICAL_ROW 16

typedef struct loop_stack {
    mai_link link; /* in `stacks` */
    mai_loop loops[MAX_DEPTH];
    size_t depth;
    mai_loop_stream streams[MAX_OPEN_STREAMS];
    mai_line_prefetcher prefetchers[MAX_PREFETCHERS];
    mai_prefetched_set prefetched;
    mai_short_loops short_loops;
} loop_stack;

static void on_thread_exit(void *stack);

static mai_per_thread stacks = {.bytes = sizeof(loop_stack),
                                .on_exit = on_thread_exit,
                                .records = MAI_LIST_INIT(stacks.records)};
static MAI_THREAD_LOCAL loop_stack *self;
/* Set while the thread is in this file, so that the loops of a signal handler do not enter it. */
static MAI_THREAD_LOCAL volatile bool busy;

static void unwind_to(loop_stack *stack, size_t depth)
{
    while (stack->depth > depth)
        mai_loop_close(&stack->loops[--stack->depth]);
}

static void free_stack(loop_stack *stack)
{
    unwind_to(stack, 0);
    mai_short_loops_close(&stack->short_loops);
    mai_per_thread_free(&stacks, &stack->link);
}

static void on_thread_exit(void *stack)
{
    mai_cache_lock();
    self = NULL;
    free_stack(stack);
    mai_cache_unlock();
}

static bool register_thread(void)
{
    mai_cache_lock();
    self = mai_per_thread_new(&stacks);
    mai_cache_unlock();
    return self != NULL;
}

void mai_loops_drop_other_threads(void)
{
    mai_assert_locked();
    for (mai_link *link = stacks.records.next; link != &stacks.records;) {
        loop_stack *stack = MAI_CONTAINER(link, loop_stack, link);
        link = link->next;
        if (stack != self)
            free_stack(stack);
    }
}

/*
 * Returns how many loops on the stack may still be running. The previous run of the loop with this
 * key has ended, and so has any loop whose stack frame is gone.
 */
static size_t live_depth(const void *key)
{
    uintptr_t stack_top = (uintptr_t)__builtin_frame_address(0);
    size_t depth = 0;
    while (depth < self->depth && self->loops[depth].key != key &&
           (uintptr_t)self->loops[depth].key > stack_top)
        depth++;
    return depth;
}

/* Whether one of the enclosing loops already prefetches all of `extent`. */
static bool served(size_t depth, mai_range extent)
{
    for (const mai_loop *loop = self->loops; loop < self->loops + depth; loop++) {
        for (size_t i = 0; i < loop->stream_count; i++) {
            if (mai_range_contains(loop->streams[i].served, extent))
                return true;
        }
    }
    return extent.high - extent.low <= 2 * mai_line_size() &&
           mai_prefetched_covers(&self->prefetched, extent);
}

/* Removes the accesses that need no stream of their own, and returns how many are left. */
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
            mai_short_loops_visit(&self->short_loops, &accesses[i], extent);
    }
    return kept;
}

/*
 * Returns the bytes that an iteration uses if the stream needs a prefetcher, or else 0. A stream
 * that stays within two lines is treated as the access of a short loop.
 */
static size_t sample_indirect(const mai_indirect *indirect, uint64_t trips)
{
    mai_range extent = {UINTPTR_MAX, 0};
    mai_loop_access access = {.stride = 1, .use = indirect->indices.use};
    size_t bytes = 0;
    size_t found = 0;
    bool unknown = false;
    for (uint32_t i = 0; i < SAMPLED_TRIPS; i++) {
        mai_range range;
        mai_resolution result =
            mai_indirect_resolve(indirect, (trips - 1) * i / (SAMPLED_TRIPS - 1), i, false, &range);
        unknown |= result == MAI_RESOLVE_COLD;
        mai_region *region = result == MAI_RESOLVE_FOUND ? mai_map_find(range.low) : NULL;
        if (!region)
            continue;
        access.region = region;
        extent = (mai_range){mai_min(extent.low, range.low), mai_max(extent.high, range.high)};
        bytes += range.high - range.low;
        found++;
    }
    if (found == 0 && unknown && trips >= MIN_UNSAMPLED_TRIPS)
        return mai_indirect_bytes_per_trip(
            indirect, mai_max(indirect->levels[indirect->level_count - 1].bytes, TYPICAL_ROW));
    if (found == 0)
        return 0;
    size_t trip_bytes = mai_indirect_bytes_per_trip(indirect, mai_max(bytes / found, TYPICAL_ROW));
    bool far_apart = extent.high - extent.low > 2 * mai_line_size();
    if (trip_bytes >= MIN_INDIRECT_BYTES / trips)
        return trip_bytes;
    if (!far_apart && !mai_prefetched_covers(&self->prefetched, extent))
        mai_short_loops_visit(&self->short_loops, &access, extent);
    return 0;
}

static void start_prefetchers(mai_loop *loop, const mai_announcement *announced,
                              const size_t *trip_bytes)
{
    for (size_t levels = 1; levels <= MAI_MAX_HOPS; levels++) {
        for (size_t i = 0; i < announced->indirect_count; i++) {
            if (trip_bytes[i] > 0 && announced->indirects[i].level_count == levels)
                mai_line_prefetcher_start(&loop->prefetchers[loop->prefetcher_count++],
                                          &announced->indirects[i], trip_bytes[i], loop,
                                          announced->trips);
        }
    }
}

static uint64_t push_unlocks(const void *key, mai_announcement *announced, const size_t *trip_bytes)
{
    const mai_loop *top = self->depth > 0 ? &self->loops[self->depth - 1] : NULL;
    mai_loop_stream *streams = top ? top->streams + top->stream_count : self->streams;
    mai_line_prefetcher *prefetchers =
        top ? top->prefetchers + top->prefetcher_count : self->prefetchers;
    /* The stack can be full only of loops that were abandoned. */
    if (self->depth == MAX_DEPTH || streams + announced->count > self->streams + MAX_OPEN_STREAMS ||
        prefetchers + announced->indirect_count > self->prefetchers + MAX_PREFETCHERS) {
        unwind_to(self, 0);
        streams = self->streams;
        prefetchers = self->prefetchers;
    }
    mai_loop *loop = &self->loops[self->depth];
    *loop = (mai_loop){.key = key,
                       .code = announced->code,
                       .trips = announced->trips,
                       .streams = streams,
                       .prefetchers = prefetchers,
                       .prefetched = &self->prefetched};
    start_prefetchers(loop, announced, trip_bytes);
    if (!mai_loop_open_unlocks(loop, announced->accesses, announced->count, announced->nested))
        return MAI_NEVER;
    self->depth++;
    return mai_loop_advance_unlocks(loop, 0);
}

uint64_t mai_loop_begin(const void *key, mai_announcement *announced)
{
    if (busy || (!self && !register_thread()))
        return MAI_NEVER;
    busy = true;
    uint64_t stop = MAI_NEVER;
    size_t depth = live_depth(key);
    uint64_t visits = self->short_loops.visits;
    bool any = false;
    size_t trip_bytes[MAI_MAX_ROUTES];
    for (size_t i = 0; i < announced->indirect_count; i++) {
        trip_bytes[i] = sample_indirect(&announced->indirects[i], announced->trips);
        any |= trip_bytes[i] > 0;
    }
    /* Indirect prefetchers need their indices in memory, however few those are. */
    if (!any)
        announced->count =
            keep_long(depth, announced->accesses, announced->count, announced->trips);
    if (any || announced->count > 0) {
        mai_cache_lock();
        unwind_to(self, depth);
        if (depth == 0 && visits == self->short_loops.visits)
            mai_short_loops_close(&self->short_loops);
        stop = push_unlocks(key, announced, trip_bytes);
        mai_cache_unlock();
    }
    busy = false;
    return stop;
}

uint64_t mai_loop_step(const void *key, uint64_t trip)
{
    size_t depth = self && !busy ? self->depth : 0;
    while (depth > 0 && self->loops[depth - 1].key != key)
        depth--;
    if (depth == 0)
        return MAI_NEVER;
    busy = true;
    mai_loop *loop = &self->loops[depth - 1];
    bool over = trip >= loop->trips;
    mai_cache_lock();
    unwind_to(self, over ? depth - 1 : depth);
    uint64_t stop = over ? MAI_NEVER : mai_loop_advance_unlocks(loop, trip);
    mai_cache_unlock();
    busy = false;
    return stop;
}
