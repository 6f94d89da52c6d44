/*
 * A patch goes through these steps:
 *
 * 1. It stays in mai_patch_queue while its line is moving, or while another user has the bucket.
 * 2. It is refused if it cannot be applied in the store, as when the line is resident or pinned.
 *    Otherwise it starts, and raises the barrier if it needs the line.
 * 3. Its pieces are read into the copy, with a transfer for each run of them or one for a list.
 * 4. When the last read completes, the mover applies the records to the copy.
 * 5. If the patch writes, the same pieces are written back.
 * 6. The barrier is lowered, and the thread that made the patch is woken.
 */
#include "cache/io/patcher.h"

#include "cache/core/address_map.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/patching.h"
#include "cache/io/remote_pages.h"
#include "os/fpenv.h"
#include "os/meta.h"
#include "os/remote_copy.h"
#include "os/settings.h"
#include "os/sys.h"
#include "pager/barrier.h"
#include "store/compressed.h"
#include "store/far/far.h"

/* Transfers are submitted this many at a time, since each call costs as much as several. */
#define SUBMIT_AT_ONCE 32

typedef struct request {
    mai_transfer transfer;
    mai_patch *patch;
    struct request *next; /* among the free ones, or those about to be submitted */
} request;

static struct {
    mai_link sending; /* the started patches that have transfers yet to submit */
    mai_link waiting; /* the started patches that have submitted them all */
    request requests[MAI_PATCHER_DEPTH];
    request *free;
    size_t made, in_flight;
} patcher = {
    .sending = MAI_LIST_INIT(patcher.sending),
    .waiting = MAI_LIST_INIT(patcher.waiting),
};

static mai_patch *patch_of(mai_link *link)
{
    return MAI_CONTAINER(link, mai_patch, link);
}

static bool writes(const mai_patch *patch)
{
    return patch->group->role != MAI_ROLE_GATHER;
}

/*
 * Whether a patch must keep its line from moving. Even one that only reads must do so if the slot
 * could move to another disk, or if it could not tell a new checksum from a wrong one.
 */
static bool needs_line(const mai_patch *patch)
{
    return writes(patch) || mai_cache.windowless || mai_settings.paths.count > 1;
}

static void move_to(mai_link *list, mai_patch *patch)
{
    mai_list_remove(&patch->link);
    mai_list_append(list, &patch->link);
}

static void end(mai_patch *patch, mai_patch_state state)
{
    mai_list_remove(&patch->link);
    if (atomic_exchange(&patch->state, state) == MAI_PATCH_AWAITED)
        mai_futex_wake(&patch->state);
}

void mai_patcher_submit(mai_patch *patch)
{
    mai_assert_locked();
    mai_list_append(&mai_patch_queue, &patch->link);
}

void mai_patcher_refuse_all(void)
{
    mai_assert_locked();
    while (!mai_list_empty(&mai_patch_queue))
        end(patch_of(mai_patch_queue.next), MAI_PATCH_REFUSED);
}

void mai_patcher_forget(const mai_region *region)
{
    mai_assert_locked();
    for (mai_link *link = mai_patch_queue.next; link != &mai_patch_queue;) {
        mai_patch *patch = patch_of(link);
        link = link->next;
        if ((uintptr_t)patch->bucket - (uintptr_t)region->base < region->bytes)
            end(patch, MAI_PATCH_DONE);
    }
}

bool mai_patcher_busy(void)
{
    mai_assert_locked();
    return !mai_list_empty(&patcher.sending) || !mai_list_empty(&patcher.waiting);
}

static bool is_taken(mai_link *list, const char *bucket)
{
    mai_list_each (link, list) {
        if (patch_of(link)->bucket == bucket && patch_of(link)->line)
            return true;
    }
    return false;
}

/* Whether the line is about to change its state, or someone else has the line or the bucket. */
static bool must_wait(const mai_patch *patch, const mai_line *line)
{
    if (mai_line_state_of(line) != MAI_LINE_PATCHING)
        return !mai_line_cold(line) && !mai_line_resident(line);
    return line->patching.exclusive ||
           (needs_line(patch) && (is_taken(&patcher.sending, patch->bucket) ||
                                  is_taken(&patcher.waiting, patch->bucket)));
}

/* Keeps the line from moving and the bucket from being written. Returns false if it cannot. */
static bool raise_barrier_unlocks(mai_patch *patch, mai_line *line)
{
    if (!mai_line_begin_patching(line))
        return false;
    patch->advice = line->region->paging.advice;
    mai_remote_pages_evict_line_unlocks(line);
    mai_cache.hooks.install_fault_handler();
    mai_cache_unlock();
    mai_remote_copies_block(patch->bucket, MAI_BUCKET_BYTES);
    bool protected = line->prot_none || mai_write_protect(patch->bucket, MAI_BUCKET_BYTES) == 0;
    if (!protected)
        mai_remote_copies_unblock(patch->bucket, MAI_BUCKET_BYTES);
    mai_cache_lock();
    if (protected)
        patch->line = line;
    else
        mai_line_end_patching(line);
    return protected;
}

static void lower_barrier(const mai_patch *patch)
{
    mai_line *line = patch->line;
    if (!line->prot_none)
        mai_check_mapping(mai_unprotect(patch->bucket, MAI_BUCKET_BYTES), "unprotect");
    mai_remote_copies_unblock(patch->bucket, MAI_BUCKET_BYTES);
    mai_line_end_patching(line);
    if (patch->advice != line->region->paging.advice)
        mai_repage(mai_line_span(line));
}

/*
 * A patch cannot repeat a write that found the store full. So it may write only if the room is
 * preallocated, or if the settings say not to wait for room.
 */
static bool may_write(const mai_line *line, bool can_write)
{
    return can_write && (line->region->preallocated || mai_settings.when_full == MAI_FULL_FAIL);
}

static void begin_unlocks(mai_patch *patch, mai_line *line, bool can_write)
{
    patch->line = NULL;
    patch->slot = line->slot;
    patch->skip = (size_t)(patch->bucket - mai_line_address(line));
    patch->next_piece = mai_patch_run(patch, 0).from;
    patch->in_flight = 0;
    patch->applied = false;
    patch->offsets = NULL;
    move_to(&patcher.sending, patch);
    /* A line in the compressed tier is refused, because the tier would have to give it up. */
    if (mai_line_resident(line) || mai_line_pinned(line) || mai_compressed_has(line->slot) ||
        (writes(patch) && !may_write(line, can_write)) ||
        (needs_line(patch) && !raise_barrier_unlocks(patch, line))) {
        end(patch, MAI_PATCH_REFUSED);
        return;
    }
    mai_account_stalls(line->region, (mai_stalls){.misses = 1});
    /* If there is no list, the patch transfers the chosen pieces. */
    if (patch->listed > 0 && mai_far_has(line->slot))
        patch->offsets = mai_meta_new(patch->listed, sizeof *patch->offsets);
    if (patch->offsets)
        mai_patch_list(patch, patch->offsets);
}

/* Starts or refuses the first patch that need not wait. Returns false if there is none. */
static bool begin_next_unlocks(bool can_write)
{
    mai_list_each (link, &mai_patch_queue) {
        mai_patch *patch = patch_of(link);
        mai_line *line = mai_map_line((uintptr_t)patch->bucket);
        if (!line) {
            end(patch, MAI_PATCH_REFUSED);
            return true;
        }
        if (!must_wait(patch, line)) {
            begin_unlocks(patch, line, can_write);
            return true;
        }
    }
    return false;
}

static void describe_list(mai_patch *patch, mai_transfer *transfer)
{
    _Static_assert(MAI_PIECE_SHIFT == MAI_MOVES_SHIFT, "the store reads a patch's moves");
    uint32_t width = patch->group->access_bytes;
    transfer->memory = patch->copy;
    transfer->bytes = patch->listed * width;
    transfer->selection =
        (mai_selection){.width = width, .list = patch->offsets, .moves = patch->moves};
    patch->next_piece = MAI_BUCKET_PIECES;
}

static void describe_next_run(mai_patch *patch, mai_transfer *transfer)
{
    mai_run run = mai_patch_run(patch, patch->next_piece);
    size_t offset = run.from << MAI_PIECE_SHIFT;
    transfer->memory = patch->copy + ((ptrdiff_t)offset + patch->moves[run.from]);
    transfer->bytes = (run.to - run.from) << MAI_PIECE_SHIFT;
    transfer->skip += offset;
    patch->next_piece = mai_patch_run(patch, run.to).from;
}

static request *request_next_run(mai_patch *patch)
{
    request *new = patcher.free ? patcher.free : &patcher.requests[patcher.made++];
    patcher.free = new->next;
    patcher.in_flight++;
    *new = (request){.transfer = {.write = patch->applied,
                                  .part = true,
                                  .slot = patch->slot,
                                  .skip = patch->skip},
                     .patch = patch};
    (patch->offsets ? describe_list : describe_next_run)(patch, &new->transfer);
    patch->in_flight++;
    if (patch->next_piece == MAI_BUCKET_PIECES)
        move_to(&patcher.waiting, patch);
    return new;
}

bool mai_patcher_start_unlocks(bool may_begin, bool can_write)
{
    mai_assert_locked();
    if (patcher.in_flight + SUBMIT_AT_ONCE > MAI_PATCHER_DEPTH)
        return false;
    request *pending = NULL;
    request **tail = &pending;
    bool begun = false;
    for (size_t count = 0; count < SUBMIT_AT_ONCE;) {
        if (!mai_list_empty(&patcher.sending)) {
            *tail = request_next_run(patch_of(patcher.sending.next));
            tail = &(*tail)->next;
            count++;
        } else if (may_begin && begin_next_unlocks(can_write)) {
            begun = true;
        } else {
            break;
        }
    }
    if (!pending)
        return begun;
    mai_cache_unlock();
    for (; pending; pending = pending->next) {
        pending->transfer.more = pending->next != NULL;
        mai_cache.store->submit(&pending->transfer);
    }
    mai_cache_lock();
    return true;
}

static void apply_unlocks(mai_patch *patch)
{
    mai_cache_unlock();
    mai_fpenv own = mai_fpenv_swap(patch->fpenv);
    mai_patch_apply_to_copy(patch);
    patch->fpenv = mai_fpenv_swap(own);
    mai_cache_lock();
    patch->applied = true;
}

static void account(const mai_transfer *transfer)
{
    /* Some of the patch may have been written, so it cannot be applied again. */
    if (transfer->error != 0)
        mai_store_fail(-transfer->error, transfer->write);
    mai_count_transfer(transfer);
}

bool mai_patcher_finish_unlocks(mai_transfer *transfer)
{
    mai_assert_locked();
    if ((uintptr_t)transfer - (uintptr_t)patcher.requests >= sizeof patcher.requests)
        return false;
    request *done = MAI_CONTAINER(transfer, request, transfer);
    mai_patch *patch = done->patch;
    account(transfer);
    done->next = patcher.free;
    patcher.free = done;
    patcher.in_flight--;
    if (--patch->in_flight > 0 || patch->next_piece < MAI_BUCKET_PIECES)
        return true;

    bool written = patch->applied;
    if (!written)
        apply_unlocks(patch);
    if (writes(patch) && !written) {
        patch->next_piece = mai_patch_run(patch, 0).from;
        move_to(&patcher.sending, patch);
        return true;
    }
    if (patch->line)
        lower_barrier(patch);
    mai_meta_free(patch->offsets);
    end(patch, MAI_PATCH_DONE);
    return true;
}
