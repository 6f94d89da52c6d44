/*
 * A load goes in four steps:
 *
 * 1. The pager bars writes to the line, since what went through its window from now on would be
 *    missing from the frame. A thread that faults on the barrier waits for the load to end.
 * 2. The store reads the line into a frame that lies elsewhere.
 * 3. Its digest is taken, so that an eviction can tell that it needs no writeback. That is left out
 *    if the line is sure to be written, or if the kernel will track writes to it.
 * 4. The frame is installed at the line's address, at once or a little later; see io/install.h.
 *
 * A line that its only holder will overwrite takes the last step alone.
 */
#include "cache/io/load.h"

#include "cache/core/budget.h"
#include "cache/core/frames.h"
#include "cache/core/paging.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/install.h"
#include "cache/io/remote_pages.h"
#include "os/log.h"
#include "os/remote_copy.h"
#include "os/settings.h"

#include <errno.h>
#include <string.h>

static void describe_new_frame(mai_line *line)
{
    line->frame.copy = MAI_COPY_STALE;
    line->frame.fragmented = false;
    line->frame.untouched = 0;
}

bool mai_load_start_unlocks(mai_move *move, mai_line *line, void *frame)
{
    mai_assert_locked();
    size_t bytes = mai_line_bytes(line);
    move->line = line;
    mai_check_fault_handler(line);
    mai_cache_unlock();
    frame = frame ? frame : mai_frame_make(bytes);
    mai_check_mapping(frame || !mai_cache.windowless ? 0 : -ENOMEM, "load");
    mai_remote_copies_block(mai_line_address(line), bytes);
    mai_cache_lock();
    mai_move_prepare(move, line, false, frame);
    describe_new_frame(line);

    /* Under the lock, so that the stream cannot withdraw its promise and then write. */
    if (frame && line->hold.use == MAI_USE_OVERWRITE) {
        mai_traffic.reads_saved += bytes;
        mai_remote_pages_discard(line);
        mai_install(move);
        return false;
    }

    /* Nothing tells the program to wait for readahead. If it read through the window meanwhile, the
     * kernel would fetch the line a second time, so reads are barred too. */
    bool bar_reads = frame && line->history.readahead_holds > 0 && !mai_line_user_only(line) &&
                     mai_move_hide(move);
    mai_cache_unlock();
    const mai_pager *pager = mai_pager_of(line);
    bool barred =
        frame && (!pager->protect || pager->protect(mai_line_address(line), bytes, bar_reads) == 0);
    if (barred)
        mai_cache.store->submit(&move->transfer);
    mai_cache_lock();
    if (!barred) {
        mai_move_stop_hiding(move);
        mai_remote_copies_unblock(mai_line_address(line), bytes);
        mai_frame_give(frame, bytes);
        mai_line_enter(line, MAI_LINE_COLD);
        mai_expose(mai_line_span(line));
    }
    return barred;
}

void mai_load_finish_unlocks(mai_move *move)
{
    mai_assert_locked();
    const mai_transfer *transfer = &move->transfer;
    mai_line *line = move->line;
    if (transfer->error != 0)
        mai_fatal("cannot read %s back from %s: %s", mai_size(transfer->bytes).text,
                  mai_cache.store->describe(), strerror(transfer->error));
    if (mai_remote_pages_merge(line, transfer->memory))
        move->digest = move->tracked = false;
    bool defer = line->history.defer_install;
    mai_cache_unlock();
    mai_digest digest = {0};
    if (move->digest)
        digest = mai_digest_of(transfer->memory, transfer->bytes);
    if (!defer)
        mai_install_map(move);
    mai_cache_lock();
    line->frame.digest = digest;
    line->frame.copy = move->digest ? MAI_COPY_DIGEST : MAI_COPY_STALE;
    if (move->tracked)
        line->frame.copy = MAI_COPY_TRACKED;
    else if (line->region->pool && mai_works(MAI_WITH_CLEAN))
        line->frame.copy = MAI_COPY_CURRENT;
    mai_count_transfer(transfer);
    if (!defer)
        mai_install_settle(move);
    else if (!mai_install_defer(move))
        mai_install(move);
}

void mai_load_synchronously(mai_line *line)
{
    mai_assert_locked();
    mai_move move = {0};
    void *frame = mai_frame_make(mai_line_bytes(line));
    mai_move_prepare(&move, line, false, frame);
    int error = frame ? mai_store_transfer(mai_cache.store, &move.transfer) : -ENOMEM;
    if (error != 0)
        mai_store_fail(error, false);
    mai_remote_pages_merge(line, frame);
    mai_charge(MAI_FOR_FRAMES, mai_line_bytes(line));
    describe_new_frame(line);
    move.tracked = false;
    mai_line_enter(line, MAI_LINE_WANTED);
    mai_line_enter(line, MAI_LINE_LOADING);
    mai_install(&move);
}
