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

static _Atomic size_t open_stashes;

static size_t common_bytes(const mai_buffer_pool *stash)
{
    return mai_share_of(MAI_SHARE_BATCH_BUFFERS, mai_less(mai_budget_total(), stash->spoken_for));
}

size_t mai_buffer_pool_allowance(const mai_buffer_pool *stash)
{
    return mai_clamp(common_bytes(stash) / open_stashes >> mai_line_shift, LEAST_FRAMES,
                     stash->most_frames);
}

/* A latecomer gets its least at once, and the others shrink for it when they can. */
static size_t affordable_frames(const mai_buffer_pool *stash)
{
    size_t most = stash->frame_count < LEAST_FRAMES
                      ? mai_share_of(MAI_SHARE_FIRST_BATCH_BUFFERS,
                                     mai_less(mai_budget_total(), mai_charged(MAI_FOR_LONG_PINS)))
                      : common_bytes(stash);
    return mai_min(mai_less(most, mai_charged(MAI_FOR_BATCHES)) >> mai_line_shift,
                   mai_less(mai_buffer_pool_allowance(stash), stash->frame_count));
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

static void grow_unlocks(mai_buffer_pool *stash)
{
    size_t before = stash->frame_count;
    size_t wanted = mai_min(affordable_frames(stash), mai_clamp(before, LEAST_FRAMES, MOST_GROWTH));
    size_t least = mai_min(mai_max(before + 1, LEAST_FRAMES), before + wanted);
    mai_charge(MAI_FOR_BATCHES, wanted << mai_line_shift);
    for (int attempt = 0; stash->frame_count < least && attempt < ATTEMPTS; attempt++) {
        mai_mover_make_room_unlocks(wanted << mai_line_shift);
        for (char *frame; wanted > 0 && !mai_cache.frozen && (frame = take_frame_unlocks());
             wanted--) {
            /* Or a fork would have it copied when it is next written. */
            mai_madvise(frame, mai_line_size(), MADV_DONTFORK);
            stash->frames[stash->frame_count++] = frame;
        }
    }
    mai_uncharge(MAI_FOR_BATCHES, wanted << mai_line_shift);
}

static void shrink(mai_buffer_pool *stash, size_t frames)
{
    while (stash->frame_count > frames) {
        mai_uncharge(MAI_FOR_BATCHES, mai_line_size());
        char *frame = stash->frames[--stash->frame_count];
        mai_madvise(frame, mai_line_size(), MADV_DOFORK);
        mai_frame_give(frame, mai_line_size());
    }
}

bool mai_buffer_pool_open_unlocks(mai_buffer_pool *stash, size_t most_bytes, size_t spoken_for)
{
    mai_assert_locked();
    size_t frames =
        mai_max(mai_min(most_bytes, mai_budget_total()) >> mai_line_shift, LEAST_FRAMES);
    *stash = (mai_buffer_pool){.frames = (char **)mai_meta_new(frames, sizeof *stash->frames),
                               .most_frames = frames,
                               .spoken_for = spoken_for};
    if (!stash->frames)
        return false;
    open_stashes++;
    grow_unlocks(stash);
    if (stash->frame_count < LEAST_FRAMES)
        mai_buffer_pool_close(stash);
    return stash->frames != NULL;
}

void mai_buffer_pool_close(mai_buffer_pool *stash)
{
    mai_assert_locked();
    if (!stash->frames)
        return;
    shrink(stash, 0);
    mai_meta_free((void *)stash->frames);
    stash->frames = NULL;
    open_stashes--;
}

void mai_buffer_pool_forget(mai_buffer_pool *stash)
{
    mai_assert_locked();
    for (; stash->frame_count > 0; stash->frame_count--)
        mai_frame_give(NULL, mai_line_size());
    mai_buffer_pool_close(stash);
    mai_uncharge(MAI_FOR_BATCHES, mai_charged(MAI_FOR_BATCHES));
}

char *mai_buffer_pool_frame(mai_buffer_pool *stash)
{
    if (stash->frames_used == stash->frame_count &&
        stash->frame_count < mai_buffer_pool_allowance(stash)) {
        mai_cache_lock();
        grow_unlocks(stash);
        mai_cache_unlock();
    }
    return stash->frames_used < stash->frame_count ? stash->frames[stash->frames_used++] : NULL;
}

mai_record_block *mai_buffer_pool_block(mai_buffer_pool *stash)
{
    mai_record_block *sheet = stash->free;
    if (sheet) {
        stash->free = sheet->next;
        return sheet;
    }
    if (stash->uncut == stash->uncut_end) {
        char *frame = mai_buffer_pool_frame(stash);
        if (!frame)
            return NULL;
        stash->uncut = frame;
        stash->uncut_end = frame + mai_line_size();
    }
    stash->uncut += stash->sheet_bytes;
    return (mai_record_block *)(stash->uncut - stash->sheet_bytes);
}

size_t mai_buffer_pool_return(mai_buffer_pool *stash, mai_record_block *sheets)
{
    size_t count = 0;
    for (mai_record_block *next; sheets; sheets = next, count++) {
        next = sheets->next;
        sheets->next = stash->free;
        stash->free = sheets;
    }
    return count;
}

void mai_buffer_pool_reset(mai_buffer_pool *stash)
{
    stash->frames_used = 0;
    stash->free = NULL;
    stash->uncut = stash->uncut_end = NULL;
    mai_cache_lock();
    shrink(stash, mai_buffer_pool_allowance(stash));
    mai_cache_unlock();
}
