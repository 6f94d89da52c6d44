#include "cache/core/frames.h"

#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"

/* Not linked through the frames themselves: touching one that has just moved costs a fault. */
static void **pool;
static size_t pooled, pool_capacity;

void *mai_frame_make(size_t bytes)
{
    char *frame = mai_reserve(bytes, mai_line_size());
    if (!frame)
        return NULL;
    if (mai_commit(frame, bytes, true) != 0) {
        mai_munmap(frame, bytes);
        return NULL;
    }
    for (size_t offset = 0; offset < bytes; offset += mai_page_bytes())
        ((volatile char *)frame)[offset] = 0;
    return frame;
}

void *mai_frame_take(void)
{
    mai_assert_locked();
    return pooled > 0 ? pool[--pooled] : NULL;
}

static bool pool_has_room(void)
{
    if (pooled < pool_capacity)
        return true;
    size_t capacity = 2 * pool_capacity + 1;
    void **grown = (void **)mai_meta_resize((void *)pool, capacity * sizeof *pool);
    if (!grown)
        return false;
    pool = grown;
    pool_capacity = capacity;
    return true;
}

void mai_frame_give(void *frame, size_t bytes)
{
    mai_assert_locked();
    if (frame && bytes == mai_line_size() && pool_has_room()) {
        pool[pooled++] = frame;
        return;
    }
    if (frame)
        mai_munmap(frame, bytes);
    mai_uncharge(MAI_FOR_FRAMES, bytes);
}

size_t mai_frames_pooled_bytes(void)
{
    mai_assert_locked();
    return pooled * mai_line_size();
}

void mai_frames_shed(size_t bytes)
{
    mai_assert_locked();
    while (pooled > 0 && mai_charged(MAI_FOR_FRAMES) > bytes) {
        mai_munmap(mai_frame_take(), mai_line_size());
        mai_uncharge(MAI_FOR_FRAMES, mai_line_size());
    }
}

size_t mai_frames_room(void)
{
    mai_assert_locked();
    size_t used = mai_charged(MAI_FOR_FRAMES) - mai_frames_pooled_bytes() + mai_wanted_bytes();
    return mai_less(mai_budget_capacity(), used);
}
