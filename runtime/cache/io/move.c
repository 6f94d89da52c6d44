#include "cache/io/move.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/kernel_reads.h"
#include "cache/core/paging.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/io/fault.h"
#include "cache/io/hold.h"
#include "cache/io/load.h"
#include "cache/io/remote_pages.h"
#include "cache/predict/predictor.h"
#include "os/log.h"
#include "os/raw.h"
#include "os/remote_copy.h"
#include "os/sys.h"
#include "pager/barrier.h"
#include "pager/mapped.h"
#include "pager/uffd.h"
#include "store/packed.h"

#include <errno.h>
#include <string.h>

static void describe(mai_move *move, mai_line *line, bool write, void *memory)
{
    bool may_stay_clean =
        line->use < MAI_USE_WRITE && mai_works(MAI_WITH_CLEAN) && !line->owner->enclosure;
    bool can_track = mai_settings.clean_shadow && mai_paging_by_uffd() && mai_uffd_tracks_writes();
    *move = (mai_move){
        .transfer = {.write = write,
                     .memory = memory,
                     .bytes = mai_line_bytes(line),
                     .slot = line->slot,
                     .packing = mai_line_is_random(line) ? NULL : &line->owner->packing},
        .line = line,
        .digest = may_stay_clean && !can_track,
        .tracked = may_stay_clean && can_track && !write,
        .ragged = line->ragged,
        .ordered = move->ordered,
        .started = mai_now(),
    };
}

/* A library may have replaced it by a system call of its own. Pools need none. */
static void check_handler(const mai_line *line)
{
    if (!line->owner->enclosure)
        mai_cache.hooks.take_faults();
}

/* Returns whether the line may be made unreadable until the move ends. */
static bool hide(mai_move *move)
{
    if (move->line->owner->enclosure)
        return true;
    move->hiding = move->hiding || mai_kernel_reads_block();
    return move->hiding;
}

static void stop_hiding(mai_move *move)
{
    if (move->hiding)
        mai_kernel_reads_unblock();
    move->hiding = false;
}

static void settle_resident(mai_line *line)
{
    mai_remote_copies_unblock(mai_line_address(line), mai_line_bytes(line));
    mai_line_enter(line, MAI_LINE_RESIDENT);
    mai_eviction_add(line);
}

static void move_in(mai_move *move)
{
    const mai_transfer *transfer = &move->transfer;
    int (*put)(void *, size_t, void *) =
        move->tracked ? mai_uffd_move_in_tracked : mai_pager_of(move->line)->move_in;
    mai_check_mapping(put(mai_line_address(move->line), transfer->bytes, transfer->memory),
                      "move in");
    stop_hiding(move);
    mai_cache.store->uncache(transfer->slot, transfer->bytes, false);
}

static void settle_loaded(const mai_move *move)
{
    mai_line *line = move->line;
    mai_cache.traffic.loads++;
    mai_cache.traffic.loaded += mai_line_bytes(line);
    mai_demand_met(line);
    line->guarded = false;
    mai_line_set_user_only(line, move->tracked);
    settle_resident(line);
}

void mai_move_land(mai_move *move)
{
    move_in(move);
    settle_loaded(move);
}

bool mai_load_start(mai_move *move, mai_line *line, void *frame)
{
    size_t bytes = mai_line_bytes(line);
    move->line = line;
    check_handler(line);
    mai_cache_unlock();
    frame = frame ? frame : mai_frame_make(bytes);
    mai_check_mapping(frame || !mai_cache.windowless ? 0 : -ENOMEM, "load");
    mai_remote_copies_block(mai_line_address(line), bytes);
    mai_cache_lock();
    describe(move, line, false, frame);
    line->copy = MAI_COPY_STALE;
    line->ragged = false;
    line->untouched = 0;

    /* Under the lock, so that the stream cannot withdraw its promise and then write. */
    if (frame && line->use == MAI_USE_OVERWRITE) {
        mai_cache.traffic.reads_saved += bytes;
        mai_remote_pages_discard(line);
        mai_move_land(move);
        return false;
    }

    /* A reader that nobody has told to wait would have the kernel read the line a second time. */
    bool readers = frame && line->sighting.leads > 0 && !mai_line_user_only(line) && hide(move);
    mai_cache_unlock();
    const mai_pager *pager = mai_pager_of(line);
    bool barred = frame && (!pager->bar || pager->bar(mai_line_address(line), bytes, readers) == 0);
    if (barred)
        mai_cache.store->submit(&move->transfer);
    mai_cache_lock();
    if (!barred) {
        stop_hiding(move);
        mai_remote_copies_unblock(mai_line_address(line), bytes);
        mai_frame_give(frame, bytes);
        mai_line_enter(line, MAI_LINE_COLD);
        mai_expose((mai_span){line, line + 1});
    }
    return barred;
}

static void finish_load(mai_move *move)
{
    const mai_transfer *transfer = &move->transfer;
    mai_line *line = move->line;
    if (transfer->error != 0)
        mai_fatal("cannot read %s back from %s: %s", mai_size(transfer->bytes).text,
                  mai_cache.store->describe(), strerror(transfer->error));
    if (mai_remote_pages_merge(line, transfer->memory))
        move->digest = move->tracked = false;
    bool expected = line->sighting.expected;
    mai_cache_unlock();
    mai_digest digest = {0};
    if (move->digest)
        digest = mai_digest_of(transfer->memory, transfer->bytes);
    if (!expected)
        move_in(move);
    mai_cache_lock();
    line->digest = digest;
    line->copy = move->digest ? MAI_COPY_DIGEST : MAI_COPY_STALE;
    if (move->tracked || (line->owner->enclosure && mai_works(MAI_WITH_CLEAN)))
        line->copy = MAI_COPY_TRACKED;
    mai_count_transfer(transfer);
    if (!expected)
        settle_loaded(move);
    else if (!mai_landing_defer(move))
        mai_move_land(move);
}

void mai_load_synchronously(mai_line *line)
{
    mai_move move = {0};
    void *frame = mai_frame_make(mai_line_bytes(line));
    describe(&move, line, false, frame);
    int error = frame ? mai_store_transfer(mai_cache.store, &move.transfer) : -ENOMEM;
    if (error != 0)
        mai_store_fail(error, false);
    mai_remote_pages_merge(line, frame);
    mai_budget.charged += mai_line_bytes(line);
    line->copy = MAI_COPY_STALE;
    line->untouched = 0;
    line->ragged = move.tracked = false;
    mai_line_enter(line, MAI_LINE_WANTED);
    mai_line_enter(line, MAI_LINE_LOADING);
    mai_move_land(&move);
}

static void keep(mai_line *line)
{
    mai_check_mapping(mai_unprotect(mai_line_address(line), mai_line_bytes(line)), "unprotect");
    settle_resident(line);
}

/* Releases the lock for the slow part. `frame` is what was under the line, if it was taken. */
static void settle_cold(mai_move *move, void *frame)
{
    mai_line *line = move->line;
    char *at = mai_line_address(line);
    size_t bytes = mai_line_bytes(line);
    mai_advice advice = mai_line_advice(line);
    const mai_pager *pager = mai_best_pager(line);
    /* Where lines may be guarded there are no readers. */
    mai_set_pager(line, pager == &mai_mapped_pager || hide(move) ? pager : &mai_mapped_pager);
    mai_cache_unlock();
    mai_check_mapping(mai_pager_of(line)->attach(at, bytes, line->slot, advice), "move out");
    stop_hiding(move);
    mai_remote_copies_unblock(at, bytes);
    mai_cache_lock();
    mai_cache.traffic.evictions++;
    mai_cache.traffic.evicted += bytes;
    mai_cache.traffic.shut_evictions += mai_pager_of(line) == &mai_uffd_pager;
    mai_frame_give(frame, bytes);
    line->sighting.mapped = false;
    mai_line_enter(line, MAI_LINE_COLD);
    if (line->holds > 0)
        mai_queue_load(line);
}

static void *take_frame(mai_move *move)
{
    if (move->transfer.bytes != mai_line_size() || move->ragged || !mai_works(MAI_WITH_RECYCLING))
        return NULL;
    return hide(move) ? mai_take_frame(move->transfer.memory, mai_line_size()) : NULL;
}

/*
 * Puts up the barrier and says whether the store already has the line's contents. A loop that only
 * reads proves nothing about other code, so the contents are checked.
 */
static bool stop_and_compare(mai_move *move, mai_copy copy, mai_digest digest, void **frame)
{
    const mai_transfer *line = &move->transfer;
    mai_remote_copies_block(line->memory, line->bytes);
    /* Such a line is nearly always clean, and taking its frame at once saves a step. */
    *frame = copy >= MAI_COPY_DIGEST ? take_frame(move) : NULL;
    if (copy == MAI_COPY_TRACKED)
        return true;
    if (*frame) {
        if (mai_digest_matches(digest, *frame, line->bytes))
            return true;
        mai_check_mapping(mai_put_frame(line->memory, line->bytes, *frame), "move back");
        *frame = NULL;
        copy = MAI_COPY_STALE;
    }
    mai_check_mapping(mai_write_protect(line->memory, line->bytes), "protect");
    stop_hiding(move);
    if (copy == MAI_COPY_DIGEST)
        return mai_digest_matches(digest, line->memory, line->bytes);
    /* Untouched memory is then read as one huge page of zeros, not as many small ones. */
    if (copy == MAI_COPY_ZERO && move->ragged)
        mai_madvise(line->memory, line->bytes, MADV_HUGEPAGE);
    return copy == MAI_COPY_ZERO && mai_all_zero(line->memory, line->bytes);
}

/* Returns false if the line has come back to life meanwhile. */
static bool drop(mai_move *move)
{
    const mai_transfer *line = &move->transfer;
    mai_cache_unlock();
    mai_remote_copies_block(line->memory, line->bytes);
    mai_cache_lock();
    if (!move->line->dead)
        return false;
    /* Under the lock, so that the stream cannot withdraw its word and then write. */
    void *frame = take_frame(move);
    if (!frame)
        mai_check_mapping(mai_write_protect(line->memory, line->bytes), "protect");
    mai_cache.traffic.dropped += line->bytes;
    settle_cold(move, frame);
    return true;
}

/* Zeros take no room, and no transfer in either direction. */
static bool clear_if_zeros(const mai_move *move)
{
    const mai_transfer *line = &move->transfer;
    return mai_all_zero(line->memory, line->bytes) &&
           mai_cache.store->clear(line->slot, 0, line->bytes, move->line->owner->firm) == 0;
}

bool mai_evict_start(mai_move *move, mai_line *line)
{
    check_handler(line);
    describe(move, line, true, mai_line_address(line));
    if (line->dead && drop(move))
        return false;
    mai_copy copy = line->copy;
    mai_digest digest = line->digest;
    line->copy = MAI_COPY_STALE;

    mai_cache_unlock();
    void *frame;
    bool clean = stop_and_compare(move, copy, digest, &frame);
    bool cleared = !clean && clear_if_zeros(move);
    if (!clean && !cleared)
        mai_cache.store->submit(&move->transfer);
    else if (clean && copy >= MAI_COPY_DIGEST && move->transfer.packing)
        mai_packed_offer(&move->transfer, frame ? frame : move->transfer.memory);
    frame = cleared ? take_frame(move) : frame;
    mai_cache_lock();
    if (copy != MAI_COPY_ZERO)
        mai_note_writeback(line, !clean);
    if (!clean && !cleared)
        return true;
    mai_cache.traffic.zeros += cleared ? mai_line_bytes(line) : 0;
    mai_cache.traffic.writes_saved += clean && copy >= MAI_COPY_DIGEST ? mai_line_bytes(line) : 0;
    settle_cold(move, frame);
    return false;
}

static void finish_eviction(mai_move *move)
{
    mai_line *line = move->line;
    if (move->transfer.error == 0)
        mai_count_transfer(&move->transfer);
    if (move->transfer.error != 0 || line->holds > 0) {
        keep(line);
        return;
    }
    mai_cache_unlock();
    void *frame = take_frame(move);
    mai_cache_lock();
    settle_cold(move, frame);
}

int mai_move_finish(mai_move *move)
{
    if (move->transfer.write)
        finish_eviction(move);
    else
        finish_load(move);
    return -move->transfer.error;
}
