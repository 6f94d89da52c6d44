/*
 * There is an arena for each combination of site, thread and granule size, in a hash table of fixed
 * size that is read without a lock. Entries are never removed.
 *
 * An arena is a list of chunks (heap/chunk.h), each of which is one region. Blocks come from the
 * current chunk until that is full, then from a chunk in which enough has been freed, and then from
 * a new one. New chunks grow with the arena, and an empty chunk is freed.
 */
#include "heap/arena.h"

#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "heap/chunk.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/raw.h"
#include "os/sys.h"

#define MAX_ARENAS 1024
#define MAX_PROBES 8
/*
 * The finest granule is malloc's alignment, and the coarsest is 1 KiB. A block gets a coarser
 * granule only if it still has GRANULES_PER_BLOCK of them.
 */
#define LEAST_SHIFT 4
#define MOST_SHIFT 10
#define GRANULES_PER_BLOCK 32
/*
 * A site whose blocks are freed as fast as they come is better served by libc. Its arena is closed
 * once it has allocated CHURN_BYTES without a new peak, if the peak is less than 1/CHURN_FACTOR of
 * that.
 */
#define CHURN_BYTES (32 * MAI_MIB)
#define CHURN_FACTOR 16

typedef struct mai_site_arena {
    /* These are set once. `site` is set last, and marks the entry as used. */
    _Atomic(const mai_place *) site;
    const void *thread;
    unsigned shift;

    atomic_bool open;     /* new blocks may be allocated */
    pthread_mutex_t lock; /* guards the rest, and the chunks */
    mai_link chunks;
    mai_chunk *current;
    size_t chunk_bytes, live_bytes;
    size_t recent_bytes; /* allocated since `live_bytes` was last at its peak */
    size_t peak_bytes;
} arena;

atomic_bool mai_arenas_exist;

static arena arenas[MAX_ARENAS];
static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static MAI_THREAD_LOCAL char this_thread;

/* The granule for a block. Granules grow fourfold, so rows of similar lengths share an arena. */
static unsigned shift_for(size_t bytes)
{
    unsigned shift = LEAST_SHIFT;
    while (shift < MOST_SHIFT && bytes >> (shift + 2) >= GRANULES_PER_BLOCK)
        shift += 2;
    return shift;
}

/* Returns the request's arena, or else a vacant entry for it, or else NULL. */
static arena *look_up(mai_request request)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    unsigned shift = shift_for(request.bytes);
    uint64_t hash =
        ((uintptr_t)request.site + (uintptr_t)&this_thread + shift) * golden_ratio >> 32;
    for (size_t probe = 0; probe < MAX_PROBES; probe++) {
        arena *entry = &arenas[(hash + probe) % MAX_ARENAS];
        const mai_place *site = entry->site;
        if (!site ||
            (site == request.site && entry->thread == &this_thread && entry->shift == shift))
            return entry;
    }
    return NULL;
}

/*
 * Whether the unmanaged heap has grown since the last measurement, and is now a large part of the
 * limit. Measuring costs a system call, so it is put off until `credit` more bytes have been
 * allocated: for as long as the answer cannot be yes, and ever longer while the heap does not grow.
 */
static bool heap_is_growing_too_large(size_t interval)
{
    static _Atomic int64_t credit;
    static size_t seen, backoff; /* guarded by the cache lock */
    credit -= (int64_t)interval;
    if (credit >= 0)
        return false;
    mai_cache_lock();
    size_t small = mai_budget_unmanaged_in_use();
    bool grown = small >= seen + interval / 2;
    if (grown && !mai_cache.frozen)
        mai_budget_measure(); /* so that processes under one limit know of each other */
    size_t limit = mai_min(mai_memory_even_share(), mai_budget_target());
    bool growing =
        grown && small > mai_max(limit / 8, mai_less(limit / 3, mai_charged(MAI_FOR_REGIONS)));
    /* Other processes may be growing too, so even a distant threshold is approached in steps. */
    size_t step = mai_min(mai_less(limit / 8, small), mai_max(small / 2, limit / 256));
    backoff = grown ? 0 : mai_min(2 * backoff + interval, limit / 64);
    credit = (int64_t)mai_min(mai_max(step, backoff), INT64_MAX);
    seen = small;
    mai_cache_unlock();
    return growing;
}

bool mai_arena_consider(mai_request request, size_t interval)
{
    if (!heap_is_growing_too_large(interval))
        return false;
    pthread_mutex_lock(&table_lock);
    arena *entry = look_up(request);
    if (entry && !entry->site) {
        entry->thread = &this_thread;
        entry->shift = shift_for(request.bytes);
        entry->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
        entry->chunks = (mai_link)MAI_LIST_INIT(entry->chunks);
        entry->site = request.site;
        mai_narrate("the small allocations at %s:%u go to an arena from now on",
                    (const char *)(request.site + 1), request.site->line);
    }
    if (entry) {
        entry->open = true;
        mai_arenas_exist = true;
    }
    pthread_mutex_unlock(&table_lock);
    return entry != NULL;
}

/*
 * Chunks are smaller until tiering starts, because the unused part of a large one could make memory
 * seem short.
 */
static size_t next_chunk_bytes(const arena *owner, size_t block_bytes)
{
    size_t most = mai_cache.tiering ? MAI_GIB : mai_memory_limit()->bytes / 32;
    size_t bytes = mai_max(mai_min(owner->chunk_bytes / 2, most), 8 * block_bytes);
    return mai_round_up(mai_max(bytes, 2 * mai_line_size()), mai_line_size());
}

static mai_chunk *add_chunk(arena *owner, mai_request request)
{
    size_t bytes = next_chunk_bytes(owner, request.bytes);
    size_t record_bytes = mai_chunk_record_bytes(bytes, owner->shift);
    mai_chunk *chunk = mai_heap_has_mappings() ? mai_map_pages(record_bytes) : NULL;
    mai_request whole = {.bytes = bytes, .alignment = mai_line_size(), .site = request.site};
    char *start = chunk ? mai_region_allocate(whole) : NULL;
    if (chunk && !start)
        mai_munmap(chunk, record_bytes);
    if (!start)
        return NULL;
    mai_chunk_init(chunk, start, bytes, owner->shift);
    chunk->arena = owner;
    mai_region_of(start)->chunk = chunk;
    mai_list_append(&owner->chunks, &chunk->link);
    owner->chunk_bytes += bytes;
    return chunk;
}

/* Frees a chunk that has been taken off its arena's list. */
static void destroy_chunk(mai_chunk *chunk)
{
    size_t bytes = chunk->granules << chunk->shift;
    mai_region *region = mai_region_of(chunk->start);
    region->chunk = NULL;
    mai_region_free(region);
    mai_munmap(chunk, mai_chunk_record_bytes(bytes, chunk->shift));
}

/*
 * Allocates when the current chunk has no room. It searches the chunks that are more than a quarter
 * empty, in round-robin order, before it adds a new one.
 */
static void *allocate_elsewhere(arena *owner, mai_request request)
{
    mai_list_each (link, &owner->chunks) {
        mai_chunk *chunk = MAI_CONTAINER(link, mai_chunk, link);
        chunk->cursor = 0;
        void *block =
            chunk->used < chunk->granules / 4 * 3 ? mai_chunk_allocate(chunk, request.bytes) : NULL;
        if (block) {
            mai_list_remove(link);
            mai_list_append(&owner->chunks, link);
            owner->current = chunk;
            return block;
        }
    }
    mai_chunk *chunk = add_chunk(owner, request);
    owner->current = chunk ? chunk : owner->current;
    return chunk ? mai_chunk_allocate(chunk, request.bytes) : NULL;
}

static void note_allocation(arena *owner, size_t bytes)
{
    owner->live_bytes += bytes;
    owner->recent_bytes = owner->live_bytes > owner->peak_bytes ? 0 : owner->recent_bytes + bytes;
    owner->peak_bytes = mai_max(owner->peak_bytes, owner->live_bytes);
    if (owner->recent_bytes > CHURN_BYTES && owner->peak_bytes < CHURN_BYTES / CHURN_FACTOR) {
        owner->open = false;
        owner->recent_bytes = 0;
    }
}

void *mai_arena_allocate(mai_request request)
{
    arena *owner =
        request.alignment <= (size_t)1 << shift_for(request.bytes) ? look_up(request) : NULL;
    if (!owner || owner->site != request.site || owner->thread != &this_thread || !owner->open)
        return NULL;
    pthread_mutex_lock(&owner->lock);
    void *block = owner->current ? mai_chunk_allocate(owner->current, request.bytes) : NULL;
    block = block ? block : allocate_elsewhere(owner, request);
    if (block)
        note_allocation(owner, mai_round_up(mai_max(request.bytes, 1), (size_t)1 << owner->shift));
    pthread_mutex_unlock(&owner->lock);
    return block;
}

size_t mai_arena_block_bytes(mai_chunk *chunk, const void *block)
{
    pthread_mutex_lock(&chunk->arena->lock);
    size_t bytes = mai_chunk_block_bytes(chunk, block);
    pthread_mutex_unlock(&chunk->arena->lock);
    return bytes;
}

void mai_arena_free(mai_chunk *chunk, const void *block)
{
    arena *owner = chunk->arena;
    pthread_mutex_lock(&owner->lock);
    owner->live_bytes -= mai_chunk_free(chunk, block);
    /*
     * A small current chunk is kept even when it is empty. Otherwise a block that is allocated and
     * freed over and over would create and destroy a region each time.
     */
    bool keep = chunk == owner->current && chunk->granules << chunk->shift <= 4 * mai_line_size();
    bool ends = chunk->used == 0 && !keep;
    if (ends) {
        owner->current = chunk == owner->current ? NULL : owner->current;
        owner->chunk_bytes -= chunk->granules << chunk->shift;
        mai_list_remove(&chunk->link);
    }
    pthread_mutex_unlock(&owner->lock);
    if (ends)
        destroy_chunk(chunk);
}

void mai_arenas_lock(void)
{
    pthread_mutex_lock(&table_lock);
    for (size_t i = 0; mai_arenas_exist && i < MAX_ARENAS; i++) {
        if (arenas[i].site)
            pthread_mutex_lock(&arenas[i].lock);
    }
}

void mai_arenas_unlock(void)
{
    for (size_t i = 0; mai_arenas_exist && i < MAX_ARENAS; i++) {
        if (arenas[i].site)
            pthread_mutex_unlock(&arenas[i].lock);
    }
    pthread_mutex_unlock(&table_lock);
}
