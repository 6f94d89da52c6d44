#include "cache/batch/buffers.h"

#include "cache/core/budget.h"
#include "cache/core/frames.h"
#include "cache/core/state.h"
#include "cache/io/mover.h"
#include "os/meta.h"
#include "os/raw.h"

#define LEAST_FRAMES 2
/* Room is made for several frames at once, so that their evictions overlap. */
#define MOST_GROWTH 8
#define ATTEMPTS 4

static _Atomic size_t open_pools;

/* Returns the bytes that all the pools together may have. */
static size_t common_bytes(const mai_buffer_pool *buffers)
{
    return mai_share_of(MAI_SHARE_BATCH_BUFFERS, mai_less(mai_budget_total(), buffers->reserved));
}

size_t mai_buffer_pool_allowance(const mai_buffer_pool *buffers)
{
    return mai_clamp(common_bytes(buffers) / open_pools >> mai_line_shift, LEAST_FRAMES,
                     buffers->most_frames);
}

/*
 * Returns how many frames the pool may add now. A new pool gets its minimum at once, even if that
 * exceeds the common share, and the other pools shrink for it when they can.
 */
static size_t affordable_frames(const mai_buffer_pool *buffers)
{
    size_t most = buffers->frame_count < LEAST_FRAMES
                      ? mai_share_of(MAI_SHARE_FIRST_BATCH_BUFFERS,
                                     mai_less(mai_budget_total(), mai_charged(MAI_FOR_LONG_PINS)))
                      : common_bytes(buffers);
    return mai_min(mai_less(most, mai_charged(MAI_FOR_BATCHES)) >> mai_line_shift,
                   mai_less(mai_buffer_pool_allowance(buffers), buffers->frame_count));
}

static char *take_frame_unlocks(void)
{
    char *frame = mai_frame_take();
    if (frame || mai_charged(MAI_FOR_FRAMES) + mai_line_size() > mai_budget_capacity())
        return frame;
    mai_charge(MAI_FOR_FRAMES, mai_line_size());
    mai_cache_unlock();
    frame = mai_frame_make(mai_line_size());
    mai_cache_lock();
    if (!frame)
        mai_frame_give(NULL, mai_line_size());
    return frame;
}

static void grow_unlocks(mai_buffer_pool *buffers)
{
    size_t before = buffers->frame_count;
    size_t wanted =
        mai_min(affordable_frames(buffers), mai_clamp(before, LEAST_FRAMES, MOST_GROWTH));
    size_t least = mai_min(mai_max(before + 1, LEAST_FRAMES), before + wanted);
    mai_charge(MAI_FOR_BATCHES, wanted << mai_line_shift);
    for (int attempt = 0; buffers->frame_count < least && attempt < ATTEMPTS; attempt++) {
        mai_mover_make_room_unlocks(wanted << mai_line_shift);
        for (char *frame; wanted > 0 && !mai_cache.frozen && (frame = take_frame_unlocks());
             wanted--) {
            /* Otherwise a fork would make the next write to the frame copy it. */
            mai_madvise(frame, mai_line_size(), MADV_DONTFORK);
            buffers->frames[buffers->frame_count++] = frame;
        }
    }
    mai_uncharge(MAI_FOR_BATCHES, wanted << mai_line_shift);
}

static void shrink(mai_buffer_pool *buffers, size_t frames)
{
    while (buffers->frame_count > frames) {
        mai_uncharge(MAI_FOR_BATCHES, mai_line_size());
        char *frame = buffers->frames[--buffers->frame_count];
        mai_madvise(frame, mai_line_size(), MADV_DOFORK);
        mai_frame_give(frame, mai_line_size());
    }
}

bool mai_buffer_pool_open_unlocks(mai_buffer_pool *buffers, size_t most_bytes, size_t reserved)
{
    mai_assert_locked();
    size_t frames =
        mai_max(mai_min(most_bytes, mai_budget_total()) >> mai_line_shift, LEAST_FRAMES);
    *buffers = (mai_buffer_pool){.frames = (char **)mai_meta_new(frames, sizeof *buffers->frames),
                                 .most_frames = frames,
                                 .reserved = reserved};
    if (!buffers->frames)
        return false;
    open_pools++;
    grow_unlocks(buffers);
    if (buffers->frame_count < LEAST_FRAMES)
        mai_buffer_pool_close(buffers);
    return buffers->frames != NULL;
}

void mai_buffer_pool_close(mai_buffer_pool *buffers)
{
    mai_assert_locked();
    if (!buffers->frames)
        return;
    shrink(buffers, 0);
    mai_meta_free((void *)buffers->frames);
    buffers->frames = NULL;
    open_pools--;
}

void mai_buffer_pool_forget(mai_buffer_pool *buffers)
{
    mai_assert_locked();
    for (; buffers->frame_count > 0; buffers->frame_count--)
        mai_frame_give(NULL, mai_line_size());
    mai_buffer_pool_close(buffers);
    mai_uncharge(MAI_FOR_BATCHES, mai_charged(MAI_FOR_BATCHES));
}

char *mai_buffer_pool_frame(mai_buffer_pool *buffers)
{
    if (buffers->frames_used == buffers->frame_count &&
        buffers->frame_count < mai_buffer_pool_allowance(buffers)) {
        mai_cache_lock();
        grow_unlocks(buffers);
        mai_cache_unlock();
    }
    return buffers->frames_used < buffers->frame_count ? buffers->frames[buffers->frames_used++]
                                                       : NULL;
}

mai_record_block *mai_buffer_pool_block(mai_buffer_pool *buffers)
{
    mai_record_block *block = buffers->free;
    if (block) {
        buffers->free = block->next;
        return block;
    }
    if (buffers->uncut == buffers->uncut_end) {
        char *frame = mai_buffer_pool_frame(buffers);
        if (!frame)
            return NULL;
        buffers->uncut = frame;
        buffers->uncut_end = frame + mai_line_size();
    }
    buffers->uncut += buffers->block_bytes;
    return (mai_record_block *)(buffers->uncut - buffers->block_bytes);
}

size_t mai_buffer_pool_return(mai_buffer_pool *buffers, mai_record_block *blocks)
{
    size_t count = 0;
    for (mai_record_block *next; blocks; blocks = next, count++) {
        next = blocks->next;
        blocks->next = buffers->free;
        buffers->free = blocks;
    }
    return count;
}

void mai_buffer_pool_reset(mai_buffer_pool *buffers)
{
    buffers->frames_used = 0;
    buffers->free = NULL;
    buffers->uncut = buffers->uncut_end = NULL;
    mai_cache_lock();
    shrink(buffers, mai_buffer_pool_allowance(buffers));
    mai_cache_unlock();
}
