#include "cache/move.h"

#include "cache/cache.h"
#include "cache/frames.h"
#include "cache/hold.h"
#include "cache/policy.h"
#include "os/log.h"
#include "os/raw.h"
#include "os/sys.h"
#include "os/visitors.h"

#include <string.h>

static atomic_uint readers;
static atomic_bool taking_frame;

void mai_reader_enter(void)
{
    readers++;
    while (taking_frame)
        mai_sleep(MAI_MILLISECOND / 20);
}

void mai_reader_leave(void)
{
    readers--;
}

void mai_readers_forget(void)
{
    readers = 0;
}

/* A line that is half moved can be neither used nor put back. */
static void insist(int error, const char *action)
{
    if (error != 0)
        mai_fatal("cannot %s a line: %s; the process may have too many mappings (vm.max_map_count)",
                  action, strerror(-error));
}

static void describe(mai_move *move, mai_line *line, bool write, void *memory)
{
    *move = (mai_move){
        .transfer = {.write = write,
                     .memory = memory,
                     .bytes = mai_line_bytes(line),
                     .slot = line->slot},
        .line = line,
        .digest = line->use < MAI_USE_WRITE && mai_works(MAI_WITH_CLEAN),
        .ragged = line->ragged,
        .ordered = move->ordered,
        .started = mai_now(),
    };
}

static void settle_resident(mai_line *line)
{
    mai_visitors_admit(mai_line_address(line), mai_line_bytes(line));
    mai_line_enter(line, MAI_LINE_RESIDENT);
    mai_policy_add(line);
}

static void move_in(const mai_move *move)
{
    const mai_transfer *transfer = &move->transfer;
    insist(
        mai_cache.pager->move_in(mai_line_address(move->line), transfer->bytes, transfer->memory),
        "move in");
    mai_cache.store->uncache(transfer->slot, transfer->bytes, false);
}

static void settle_loaded(mai_line *line)
{
    mai_cache.traffic.loads++;
    mai_cache.traffic.loaded += mai_line_bytes(line);
    settle_resident(line);
}

bool mai_move_load(mai_move *move, mai_line *line, void *frame)
{
    size_t bytes = mai_line_bytes(line);
    move->line = line;
    mai_cache_unlock();
    frame = frame ? frame : mai_frame_make(bytes);
    mai_visitors_bar(mai_line_address(line), bytes);
    mai_cache_lock();
    describe(move, line, false, frame);
    line->copy = MAI_COPY_STALE;
    line->ragged = false;
    line->untouched = 0;

    /* Under the lock, so that the stream cannot withdraw its promise and then write. */
    if (frame && line->use == MAI_USE_OVERWRITE) {
        move_in(move);
        mai_cache.traffic.reads_saved += bytes;
        settle_loaded(line);
        return false;
    }

    mai_cache_unlock();
    bool frozen = frame && mai_cache.pager->freeze(mai_line_address(line), bytes) == 0;
    if (frozen)
        mai_cache.store->submit(&move->transfer);
    mai_cache_lock();
    if (!frozen) {
        mai_visitors_admit(mai_line_address(line), bytes);
        mai_frame_give(frame, bytes);
        mai_line_enter(line, MAI_LINE_COLD);
    }
    return frozen;
}

static void finish_load(const mai_move *move)
{
    const mai_transfer *transfer = &move->transfer;
    mai_line *line = move->line;
    if (transfer->error != 0)
        mai_fatal("cannot read %s back from %s: %s", mai_size(transfer->bytes).text,
                  mai_cache.store->describe(), strerror(transfer->error));
    mai_cache_unlock();
    mai_digest digest = {0};
    if (move->digest)
        digest = mai_digest_of(transfer->memory, transfer->bytes);
    move_in(move);
    mai_cache_lock();
    line->digest = digest;
    line->copy = move->digest ? MAI_COPY_DIGEST : MAI_COPY_STALE;
    mai_cache.traffic.read += transfer->bytes;
    settle_loaded(line);
}

static void keep(mai_line *line)
{
    insist(mai_cache.pager->thaw(mai_line_address(line), mai_line_bytes(line)), "unprotect");
    settle_resident(line);
}

/* Releases the lock for the slow part. `frame` is what was under the line, if it was taken. */
static void settle_cold(mai_line *line, void *frame)
{
    mai_advice advice = line->owner->advice;
    mai_cache_unlock();
    insist(
        mai_cache.pager->attach(mai_line_address(line), mai_line_bytes(line), line->slot, advice),
        "move out");
    taking_frame = false;
    mai_visitors_admit(mai_line_address(line), mai_line_bytes(line));
    mai_cache_lock();
    mai_cache.traffic.evictions++;
    mai_cache.traffic.evicted += mai_line_bytes(line);
    mai_frame_give(frame, mai_line_bytes(line));
    mai_line_enter(line, MAI_LINE_COLD);
    if (line->holds > 0)
        mai_want(line);
}

/* Until `taking_frame` is cleared, the line may be unreadable. */
static void *take_frame(const mai_move *move)
{
    if (move->transfer.bytes != mai_line_size() || move->ragged || !mai_works(MAI_WITH_RECYCLING))
        return NULL;
    taking_frame = true;
    return readers == 0 ? mai_cache.pager->move_out(move->transfer.memory, mai_line_size()) : NULL;
}

/*
 * Puts up the barrier and says whether the store already has the line's contents. A loop that only
 * reads proves nothing about other code, so the contents are checked.
 */
static bool stop_and_compare(const mai_move *move, mai_copy copy, mai_digest digest, void **frame)
{
    const mai_transfer *line = &move->transfer;
    mai_visitors_bar(line->memory, line->bytes);
    /* Such a line is nearly always clean, and taking its frame at once saves a step. */
    *frame = copy == MAI_COPY_DIGEST ? take_frame(move) : NULL;
    if (*frame) {
        if (mai_digest_matches(digest, *frame, line->bytes))
            return true;
        insist(mai_cache.pager->move_in(line->memory, line->bytes, *frame), "move back");
        copy = MAI_COPY_STALE;
    }
    insist(mai_cache.pager->freeze(line->memory, line->bytes), "protect");
    taking_frame = false;
    if (copy == MAI_COPY_DIGEST)
        return mai_digest_matches(digest, line->memory, line->bytes);
    /* Untouched memory is then read as one huge page of zeros, not as many small ones. */
    if (copy == MAI_COPY_ZERO && move->ragged)
        mai_madvise(line->memory, line->bytes, MADV_HUGEPAGE);
    return copy == MAI_COPY_ZERO && mai_all_zero(line->memory, line->bytes);
}

/* Returns false if the line has come back to life meanwhile. */
static bool drop(const mai_move *move)
{
    const mai_transfer *line = &move->transfer;
    mai_cache_unlock();
    mai_visitors_bar(line->memory, line->bytes);
    mai_cache_lock();
    if (!move->line->dead)
        return false;
    /* Under the lock, so that the stream cannot withdraw its word and then write. */
    void *frame = take_frame(move);
    if (!frame)
        insist(mai_cache.pager->freeze(line->memory, line->bytes), "protect");
    mai_cache.traffic.dropped += line->bytes;
    settle_cold(move->line, frame);
    return true;
}

bool mai_move_evict(mai_move *move, mai_line *line)
{
    describe(move, line, true, mai_line_address(line));
    if (line->dead && drop(move))
        return false;
    mai_copy copy = line->copy;
    mai_digest digest = line->digest;
    line->copy = MAI_COPY_STALE;

    mai_cache_unlock();
    void *frame;
    bool clean = stop_and_compare(move, copy, digest, &frame);
    if (!clean)
        mai_cache.store->submit(&move->transfer);
    mai_cache_lock();
    if (!clean)
        return true;
    mai_cache.traffic.writes_saved += copy == MAI_COPY_DIGEST ? mai_line_bytes(line) : 0;
    settle_cold(line, frame);
    return false;
}

static void finish_eviction(const mai_move *move)
{
    mai_line *line = move->line;
    if (move->transfer.error == 0)
        mai_cache.traffic.written += move->transfer.bytes;
    if (move->transfer.error != 0 || line->holds > 0) {
        keep(line);
        return;
    }
    mai_cache_unlock();
    void *frame = take_frame(move);
    mai_cache_lock();
    settle_cold(line, frame);
}

int mai_move_finish(mai_move *move)
{
    if (move->transfer.write)
        finish_eviction(move);
    else
        finish_load(move);
    return -move->transfer.error;
}
