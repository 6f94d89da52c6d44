/*
 * An eviction goes in four steps:
 *
 * 1. Writes to the line are barred. A thread that faults on the barrier waits for the move to end.
 * 2. The line is written back, unless it is dead, all zeros, or the same as the store's copy.
 * 3. Its frame is taken away, to be used for the next load, if it is one huge mapping.
 * 4. A pager takes over the line's addresses.
 */
#include "cache/io/evict.h"

#include "cache/core/frames.h"
#include "cache/core/load_queue.h"
#include "cache/core/observers.h"
#include "cache/core/paging.h"
#include "cache/core/pool_quota.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/tracking.h"
#include "os/raw.h"
#include "os/remote_copy.h"
#include "os/settings.h"
#include "pager/barrier.h"
#include "pager/mapped.h"
#include "pager/tracker.h"
#include "pager/uffd.h"
#include "store/compressed.h"

static void keep_resident(mai_line *line)
{
    mai_check_mapping(mai_unprotect(mai_line_address(line), mai_line_bytes(line)), "unprotect");
    mai_settle_resident(line);
}

void mai_evict_settle(mai_line *line, void *frame)
{
    mai_assert_locked();
    if (line->region->pool)
        line->region->pool->evictions++;
    mai_frame_give(frame, mai_line_bytes(line));
    line->history.mapped = false;
    mai_line_enter(line, MAI_LINE_COLD);
}

/* `frame` is what was under the line, if that has been taken away. */
static void settle_cold_unlocks(mai_move *move, void *frame)
{
    mai_line *line = move->line;
    char *at = mai_line_address(line);
    size_t bytes = mai_line_bytes(line);
    mai_advice advice = mai_line_advice(line);
    const mai_pager *pager = mai_best_pager(line);
    /* A line that must stay readable becomes a window. Where lines may be PROT_NONE there are no
     * kernel reads, so this never asks for a window that the store cannot give. */
    bool allowed = pager == &mai_mapped_pager || mai_move_hide(move);
    mai_set_pager(line, allowed ? pager : &mai_mapped_pager);
    mai_cache_unlock();
    mai_check_mapping(mai_pager_of(line)->attach(at, bytes, line->slot, advice), "move out");
    mai_move_stop_hiding(move);
    mai_remote_copies_unblock(at, bytes);
    mai_cache_lock();
    mai_traffic.evictions++;
    mai_traffic.evicted += bytes;
    mai_traffic.uffd_evictions += mai_pager_of(line) == &mai_uffd_pager;
    mai_evict_settle(line, frame);
    if (line->hold.count > 0)
        mai_queue_load(line);
}

/* Moves the frame away from the line's address and returns it, or NULL if it is not recycled. */
static void *take_frame(mai_move *move)
{
    if (move->transfer.bytes != mai_line_size() || move->fragmented ||
        !mai_works(MAI_WITH_RECYCLING))
        return NULL;
    return mai_move_hide(move) ? mai_take_frame(move->transfer.memory, mai_line_size()) : NULL;
}

/* Bars writes to a tracked line, and says whether there have been none. */
static bool bar_and_ask(mai_move *move)
{
    const mai_transfer *line = &move->transfer;
    /* Taking the frame would hide the line anyway, and each change of protection costs a flush. */
    int (*bar)(void *, size_t) = mai_move_hide(move) ? mai_hide : mai_write_protect;
    mai_check_mapping(bar(line->memory, line->bytes), "protect");
    if (mai_tracker_is_unwritten(line->memory, line->bytes))
        return true;
    mai_tracker_forget(line->memory, line->bytes);
    move->fragmented = true;
    return false;
}

/*
 * Bars writes, and says whether the store already has the line's contents. That a loop only reads a
 * line proves nothing about other code, so the kernel is asked or the contents are checked.
 */
static bool bar_and_compare(mai_move *move, mai_copy copy, mai_digest digest, void **frame)
{
    const mai_transfer *line = &move->transfer;
    mai_remote_copies_block(line->memory, line->bytes);
    if (copy == MAI_COPY_TRACKED && !bar_and_ask(move))
        copy = MAI_COPY_STALE;
    /* Such a line is nearly always clean, and taking its frame at once saves a step. */
    *frame = copy >= MAI_COPY_DIGEST ? take_frame(move) : NULL;
    if (copy == MAI_COPY_CURRENT)
        return true;
    if (*frame) {
        if (copy == MAI_COPY_TRACKED || mai_digest_matches(digest, *frame, line->bytes))
            return true;
        mai_check_mapping(mai_put_frame(line->memory, line->bytes, *frame), "move back");
        *frame = NULL;
        copy = MAI_COPY_STALE;
    }
    mai_check_mapping(mai_write_protect(line->memory, line->bytes), "protect");
    mai_move_stop_hiding(move);
    if (copy == MAI_COPY_DIGEST)
        return mai_digest_matches(digest, line->memory, line->bytes);
    /* Untouched memory is then read as one huge page of zeros, not as many small ones. */
    if (copy == MAI_COPY_ZERO && move->fragmented)
        mai_madvise(line->memory, line->bytes, MADV_HUGEPAGE);
    return copy == MAI_COPY_TRACKED ||
           (copy == MAI_COPY_ZERO && mai_all_zero(line->memory, line->bytes));
}

/* Evicts a dead line without a writeback. Returns false if it is no longer dead. */
static bool drop_unlocks(mai_move *move)
{
    const mai_transfer *line = &move->transfer;
    mai_cache_unlock();
    mai_remote_copies_block(line->memory, line->bytes);
    mai_cache_lock();
    if (!move->line->hold.dead)
        return false;
    /* Under the lock, so that the stream cannot withdraw its promise and then write. */
    if (move->line->frame.copy == MAI_COPY_TRACKED)
        bar_and_ask(move); /* to learn whether the frame is still whole */
    void *frame = take_frame(move);
    if (!frame)
        mai_check_mapping(mai_write_protect(line->memory, line->bytes), "protect");
    mai_traffic.dropped += line->bytes;
    settle_cold_unlocks(move, frame);
    return true;
}

/* Zeros take no room in the store, and no transfer in either direction. */
static bool clear_if_zeros(const mai_move *move)
{
    const mai_transfer *line = &move->transfer;
    bool preallocated = move->line->region->preallocated;
    return mai_all_zero(line->memory, line->bytes) &&
           mai_cache.store->clear(line->slot, 0, line->bytes, preallocated) == 0;
}

bool mai_evict_start_unlocks(mai_move *move, mai_line *line)
{
    mai_assert_locked();
    mai_check_fault_handler(line);
    mai_move_prepare(move, line, true, mai_line_address(line));
    if (line->hold.dead && drop_unlocks(move))
        return false;
    mai_copy copy = line->frame.copy;
    mai_digest digest = line->frame.digest;
    line->frame.copy = MAI_COPY_STALE;

    mai_cache_unlock();
    void *frame;
    bool clean = bar_and_compare(move, copy, digest, &frame);
    bool cleared = !clean && clear_if_zeros(move);
    if (!clean && !cleared)
        mai_cache.store->submit(&move->transfer);
    else if (clean && copy >= MAI_COPY_DIGEST && move->transfer.compression)
        mai_compressed_offer(&move->transfer, frame ? frame : move->transfer.memory);
    frame = cleared ? take_frame(move) : frame;
    mai_cache_lock();
    if (copy != MAI_COPY_ZERO)
        mai_observers.compared(line, !clean);
    if (copy == MAI_COPY_DIGEST || copy == MAI_COPY_TRACKED)
        mai_tracking_note(line, clean);
    mai_traffic.write_faults += copy == MAI_COPY_TRACKED && !clean;
    line->frame.fragmented = move->fragmented;
    if (!clean && !cleared)
        return true;
    mai_traffic.zeros += cleared ? mai_line_bytes(line) : 0;
    mai_traffic.writes_saved += clean && copy >= MAI_COPY_DIGEST ? mai_line_bytes(line) : 0;
    settle_cold_unlocks(move, frame);
    return false;
}

void mai_evict_finish_unlocks(mai_move *move)
{
    mai_assert_locked();
    mai_line *line = move->line;
    if (move->transfer.error == 0)
        mai_count_transfer(&move->transfer);
    if (move->transfer.error != 0 || line->hold.count > 0) {
        keep_resident(line);
        return;
    }
    mai_cache_unlock();
    void *frame = take_frame(move);
    mai_cache_lock();
    settle_cold_unlocks(move, frame);
}
