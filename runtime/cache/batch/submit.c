/*
 * The patches form a circular buffer. They are submitted several at a time, to take the cache lock
 * less often, and are collected in order. A patch that the patcher has refused is applied in place
 * when it is collected. The copies are allocated in order from a few frames that are used in turn,
 * and a frame is used again only when all of its patches have been collected.
 */
#include "cache/batch/submit.h"

#include "cache/batch/buffers.h"
#include "cache/core/address_map.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/wakeup.h"
#include "cache/io/patcher.h"
#include "os/sys.h"

/* Reading this many pieces of a bucket for nothing costs less than one more request. */
#define GAP 4
#define MOST_UNSUBMITTED 32
#define MOST_UNSUBMITTED_BYTES (512 * MAI_KIB)

static mai_patch *patch_at(mai_submit_queue *queue, uint64_t number)
{
    return &queue->patches[number % MAI_QUEUE_PATCHES];
}

void mai_submit_open(mai_submit_queue *queue, mai_buffer_pool *buffers)
{
    queue->buffers = buffers;
    queue->fpenv = mai_fpenv_get();
    queue->gap = mai_cache.remote ? MAI_BUCKET_PIECES : GAP;
    queue->frames[0] = mai_buffer_pool_frame(buffers);
    queue->frame_count = 1;
    queue->most_frames = mai_clamp(mai_buffer_pool_allowance(buffers) / 5, 1, MAI_QUEUE_FRAMES);
    queue->frame = queue->frame_used = 0;
}

/* The mover does nothing while the cache is frozen for a fork, so the patches are then refused. */
static void submit(mai_submit_queue *queue)
{
    mai_cache_lock();
    while (queue->submitted < queue->made)
        mai_patcher_submit(patch_at(queue, queue->submitted++));
    if (mai_cache.frozen)
        mai_patcher_refuse_all();
    mai_mover_wake();
    mai_cache_unlock();
    queue->unsubmitted_bytes = 0;
}

static bool is_over(const mai_patch *patch)
{
    return patch->state >= MAI_PATCH_DONE;
}

static void sleep_on(mai_submit_queue *queue, mai_patch *patch)
{
    while (!is_over(patch)) {
        if (queue->submitted < queue->made || mai_cache.frozen)
            submit(queue);
        uint32_t pending = MAI_PATCH_PENDING;
        atomic_compare_exchange_strong(&patch->state, &pending, MAI_PATCH_AWAITED);
        mai_futex_wait(&patch->state, MAI_PATCH_AWAITED);
    }
}

static void collect(mai_submit_queue *queue)
{
    for (; queue->collected < queue->made; queue->collected++) {
        mai_patch *patch = patch_at(queue, queue->collected);
        if (!is_over(patch))
            return;
        if (patch->state == MAI_PATCH_REFUSED)
            mai_apply_in_place(patch->group, patch->bucket, patch->blocks);
        mai_fpenv_raise(patch->fpenv);
        if (patch->group->role == MAI_ROLE_DEFERRED)
            queue->deferred_blocks -= mai_buffer_pool_return(queue->buffers, patch->blocks);
    }
}

void mai_submit_flush(mai_submit_queue *queue)
{
    if (queue->submitted < queue->made)
        submit(queue);
    collect(queue);
}

/* The last patch is waited for first, so that the thread is woken once and not for each. */
void mai_submit_await(mai_submit_queue *queue, uint64_t number)
{
    for (uint64_t next = number; next > queue->collected; next--)
        sleep_on(queue, patch_at(queue, next - 1));
    collect(queue);
}

void mai_submit_abandon(mai_submit_queue *queue)
{
    queue->made = queue->submitted;
    for (; queue->collected < queue->made; queue->collected++)
        sleep_on(queue, patch_at(queue, queue->collected));
    queue->deferred_blocks = 0;
}

static void take_next_frame(mai_submit_queue *queue)
{
    size_t next = queue->frame + 1;
    bool grow = next == queue->frame_count && next < queue->most_frames &&
                queue->busy_until[0] > queue->collected;
    char *frame = grow ? mai_buffer_pool_frame(queue->buffers) : NULL;
    if (frame) {
        queue->frames[queue->frame_count++] = frame;
        queue->busy_until[next] = 0;
    }
    queue->frame = next % queue->frame_count;
    queue->frame_used = 0;
    mai_submit_await(queue, queue->busy_until[queue->frame]);
}

/*
 * Chooses what a patch transfers. This reads the region without the lock, which is safe because
 * every choice gives the right result.
 */
static size_t plan(const mai_submit_queue *queue, mai_patch *patch)
{
    const mai_region *region = mai_map_find((uintptr_t)patch->bucket);
    if (!mai_cache.windowless || !region)
        return mai_patch_plan(patch, queue->gap);
    return mai_patch_plan_far(patch, mai_transfer_of(region->section));
}

uint64_t mai_submit_add(mai_submit_queue *queue, const mai_party *group, char *bucket,
                        mai_record_block *blocks)
{
    if (queue->made - queue->collected == MAI_QUEUE_PATCHES)
        mai_submit_await(queue, queue->collected + MOST_UNSUBMITTED);
    mai_patch *patch = patch_at(queue, queue->made);
    patch->group = group;
    patch->bucket = bucket;
    patch->blocks = blocks;
    patch->fpenv = queue->fpenv;
    patch->state = MAI_PATCH_PENDING;

    size_t bytes = plan(queue, patch);
    if (queue->frame_used + bytes > mai_line_size())
        take_next_frame(queue);
    patch->copy = queue->frames[queue->frame] + queue->frame_used;
    queue->frame_used += bytes;
    queue->busy_until[queue->frame] = ++queue->made;
    queue->unsubmitted_bytes += bytes;
    if (queue->made - queue->submitted == MOST_UNSUBMITTED ||
        queue->unsubmitted_bytes >= MOST_UNSUBMITTED_BYTES)
        submit(queue);
    return queue->made;
}
