#include "cache/batch/submit.h"

#include "cache/batch/buffers.h"
#include "cache/core/address_map.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/wakeup.h"
#include "cache/io/patcher.h"
#include "os/sys.h"

/* Reading this many pieces for nothing costs less than one more request. */
#define GAP 4
#define MOST_UNSUBMITTED 32
#define MOST_UNSUBMITTED_BYTES (512 * MAI_KIB)

static mai_patch *patch_at(mai_submit_queue *outbox, uint64_t number)
{
    return &outbox->patches[number % MAI_QUEUE_PATCHES];
}

void mai_submit_open(mai_submit_queue *outbox, mai_buffer_pool *stash)
{
    outbox->stash = stash;
    outbox->fpenv = mai_fpenv_get();
    outbox->gap = mai_cache.remote ? MAI_BUCKET_PIECES : GAP;
    outbox->frames[0] = mai_buffer_pool_frame(stash);
    outbox->frame_count = 1;
    outbox->most_frames = mai_clamp(mai_buffer_pool_allowance(stash) / 5, 1, MAI_QUEUE_FRAMES);
    outbox->frame = outbox->frame_used = 0;
}

/* While a fork shares the cache, the mover does nothing. */
static void submit(mai_submit_queue *outbox)
{
    mai_cache_lock();
    while (outbox->submitted < outbox->made)
        mai_patcher_submit(patch_at(outbox, outbox->submitted++));
    if (mai_cache.frozen)
        mai_patcher_refuse_all();
    mai_mover_wake();
    mai_cache_unlock();
    outbox->unsubmitted_bytes = 0;
}

static bool is_over(const mai_patch *patch)
{
    return patch->state >= MAI_PATCH_DONE;
}

static void sleep_on(mai_submit_queue *outbox, mai_patch *patch)
{
    while (!is_over(patch)) {
        if (outbox->submitted < outbox->made || mai_cache.frozen)
            submit(outbox);
        uint32_t pending = MAI_PATCH_PENDING;
        atomic_compare_exchange_strong(&patch->state, &pending, MAI_PATCH_AWAITED);
        mai_futex_wait(&patch->state, MAI_PATCH_AWAITED);
    }
}

static void collect(mai_submit_queue *outbox)
{
    for (; outbox->collected < outbox->made; outbox->collected++) {
        mai_patch *patch = patch_at(outbox, outbox->collected);
        if (!is_over(patch))
            return;
        if (patch->state == MAI_PATCH_REFUSED)
            mai_apply_in_place(patch->party, patch->bucket, patch->sheets);
        mai_fpenv_raise(patch->fpenv);
        if (patch->party->role == MAI_ROLE_DEFERRED)
            outbox->deferred_sheets -= mai_buffer_pool_return(outbox->stash, patch->sheets);
    }
}

void mai_submit_flush(mai_submit_queue *outbox)
{
    if (outbox->submitted < outbox->made)
        submit(outbox);
    collect(outbox);
}

/* The last is waited for first, to be woken once and not for each. */
void mai_submit_await(mai_submit_queue *outbox, uint64_t number)
{
    for (uint64_t next = number; next > outbox->collected; next--)
        sleep_on(outbox, patch_at(outbox, next - 1));
    collect(outbox);
}

void mai_submit_abandon(mai_submit_queue *outbox)
{
    outbox->made = outbox->submitted;
    for (; outbox->collected < outbox->made; outbox->collected++)
        sleep_on(outbox, patch_at(outbox, outbox->collected));
    outbox->deferred_sheets = 0;
}

static void take_next_frame(mai_submit_queue *outbox)
{
    size_t next = outbox->frame + 1;
    bool grow = next == outbox->frame_count && next < outbox->most_frames &&
                outbox->busy_until[0] > outbox->collected;
    char *frame = grow ? mai_buffer_pool_frame(outbox->stash) : NULL;
    if (frame) {
        outbox->frames[outbox->frame_count++] = frame;
        outbox->busy_until[next] = 0;
    }
    outbox->frame = next % outbox->frame_count;
    outbox->frame_used = 0;
    mai_submit_await(outbox, outbox->busy_until[outbox->frame]);
}

/* It only reads what may change meanwhile, and any plan is right. */
static size_t plan(const mai_submit_queue *outbox, mai_patch *patch)
{
    const mai_region *region = mai_map_find((uintptr_t)patch->bucket);
    if (!mai_cache.windowless || !region)
        return mai_patch_plan(patch, outbox->gap);
    return mai_patch_plan_far(patch, mai_transfer_of(region->section));
}

uint64_t mai_submit_add(mai_submit_queue *outbox, const mai_party *party, char *bucket,
                        mai_record_block *sheets)
{
    if (outbox->made - outbox->collected == MAI_QUEUE_PATCHES)
        mai_submit_await(outbox, outbox->collected + MOST_UNSUBMITTED);
    mai_patch *patch = patch_at(outbox, outbox->made);
    patch->party = party;
    patch->bucket = bucket;
    patch->sheets = sheets;
    patch->fpenv = outbox->fpenv;
    patch->state = MAI_PATCH_PENDING;

    size_t bytes = plan(outbox, patch);
    if (outbox->frame_used + bytes > mai_line_size())
        take_next_frame(outbox);
    patch->copy = outbox->frames[outbox->frame] + outbox->frame_used;
    outbox->frame_used += bytes;
    outbox->busy_until[outbox->frame] = ++outbox->made;
    outbox->unsubmitted_bytes += bytes;
    if (outbox->made - outbox->submitted == MOST_UNSUBMITTED ||
        outbox->unsubmitted_bytes >= MOST_UNSUBMITTED_BYTES)
        submit(outbox);
    return outbox->made;
}
