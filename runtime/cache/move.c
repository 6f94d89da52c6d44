#include "cache/move.h"

#include "cache/cache.h"
#include "cache/frames.h"
#include "cache/hold.h"
#include "cache/policy.h"
#include "os/log.h"
#include "os/sys.h"

#include <string.h>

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
        .digest = line->use < MAI_USE_WRITE,
        .started = mai_now(),
    };
}

static void settle_resident(mai_line *line)
{
    mai_line_enter(line, MAI_LINE_RESIDENT);
    mai_policy_add(line);
}

static void move_in(const mai_move *move)
{
    const mai_transfer *transfer = &move->transfer;
    insist(mai_cache.pager->move_in(mai_line_address(move->line), transfer->bytes, transfer->memory),
           "move in");
    mai_cache.store->uncache(transfer->slot, transfer->bytes);
}

bool mai_move_load(mai_move *move, mai_line *line, void *frame)
{
    size_t bytes = mai_line_bytes(line);
    if (!frame) {
        mai_cache_unlock();
        frame = mai_frame_make(bytes);
        mai_cache_lock();
    }
    describe(move, line, false, frame);
    line->copy = MAI_COPY_STALE;
    line->sparse = false;

    /* Under the lock, so that the stream cannot withdraw its promise and then write. */
    if (frame && line->use == MAI_USE_OVERWRITE) {
        move_in(move);
        mai_cache.traffic.reads_saved += bytes;
        settle_resident(line);
        return false;
    }

    mai_cache_unlock();
    bool frozen = frame && mai_cache.pager->freeze(mai_line_address(line), bytes) == 0;
    if (frozen)
        mai_cache.store->submit(&move->transfer);
    mai_cache_lock();
    if (!frozen) {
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
    settle_resident(line);
}

static void keep(mai_line *line)
{
    insist(mai_cache.pager->thaw(mai_line_address(line), mai_line_bytes(line)), "unprotect");
    settle_resident(line);
}

/* Ends an eviction whose contents are safe in the store. */
static void move_out(mai_line *line, bool recycle)
{
    if (line->holds > 0) {
        keep(line);
        return;
    }
    char *at = mai_line_address(line);
    size_t bytes = mai_line_bytes(line);
    mai_advice advice = line->owner->advice;
    mai_cache_unlock();
    void *frame = recycle && bytes == mai_line_size() ? mai_cache.pager->move_out(at, bytes) : NULL;
    insist(mai_cache.pager->attach(at, bytes, line->slot, advice), "move out");
    mai_cache_lock();
    mai_frame_give(frame, bytes);
    mai_line_enter(line, MAI_LINE_COLD);
    if (line->holds > 0)
        mai_want(line);
}

/* A loop that only reads proves nothing about other code, so the contents are checked. */
static bool store_has(const mai_transfer *frozen, mai_copy copy, mai_digest digest)
{
    if (copy == MAI_COPY_DIGEST)
        return mai_digest_matches(digest, frozen->memory, frozen->bytes);
    return copy == MAI_COPY_ZERO && mai_all_zero(frozen->memory, frozen->bytes);
}

bool mai_move_evict(mai_move *move, mai_line *line)
{
    describe(move, line, true, mai_line_address(line));
    mai_transfer *transfer = &move->transfer;
    mai_copy copy = line->copy;
    mai_digest digest = line->digest;

    mai_cache_unlock();
    insist(mai_cache.pager->freeze(transfer->memory, transfer->bytes), "protect");
    bool clean = store_has(transfer, copy, digest);
    if (!clean)
        mai_cache.store->submit(transfer);
    mai_cache_lock();
    if (!clean) {
        line->copy = MAI_COPY_STALE;
        return true;
    }
    /* A line of zeros may never have been touched, and then has no frame to recycle. */
    bool zero = copy == MAI_COPY_ZERO;
    mai_cache.traffic.writes_saved += zero ? 0 : transfer->bytes;
    move_out(line, !zero);
    return false;
}

int mai_move_finish(mai_move *move)
{
    const mai_transfer *transfer = &move->transfer;
    if (!transfer->write) {
        finish_load(move);
    } else if (transfer->error != 0) {
        keep(move->line);
    } else {
        mai_cache.traffic.written += transfer->bytes;
        move_out(move->line, true);
    }
    return -transfer->error;
}
