#include "cache/core/frames.h"

#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"

/*
 * The spares are not linked through themselves, since touching a frame that has just moved costs a
 * fault.
 */
static void **spares;
static size_t spare_count, spare_capacity;

void *mai_frame_make(size_t bytes)
{
    char *frame = mai_reserve(bytes, mai_line_size());
    if (!frame)
        return NULL;
    if (mai_commit(frame, bytes, true) != 0) {
        mai_munmap(frame, bytes);
        return NULL;
    }
    /* A region's last line has small pages, and one call is cheaper than a fault for each. */
    if (mai_madvise(frame, bytes, MADV_POPULATE_WRITE) == 0)
        return frame;
    for (size_t offset = 0; offset < bytes; offset += mai_page_bytes())
        ((volatile char *)frame)[offset] = 0;
    return frame;
}

void *mai_frame_take(void)
{
    mai_assert_locked();
    return spare_count > 0 ? spares[--spare_count] : NULL;
}

static bool has_room_for_spare(void)
{
    if (spare_count < spare_capacity)
        return true;
    size_t capacity = 2 * spare_capacity + 1;
    void **grown = (void **)mai_meta_resize((void *)spares, capacity * sizeof *spares);
    if (!grown)
        return false;
    spares = grown;
    spare_capacity = capacity;
    return true;
}

void mai_frame_give(void *frame, size_t bytes)
{
    mai_assert_locked();
    if (frame && bytes == mai_line_size() && has_room_for_spare()) {
        spares[spare_count++] = frame;
        return;
    }
    if (frame)
        mai_munmap(frame, bytes);
    mai_uncharge(MAI_FOR_FRAMES, bytes);
}

size_t mai_frames_spare_bytes(void)
{
    mai_assert_locked();
    return spare_count * mai_line_size();
}

void mai_frames_shed(size_t bytes)
{
    mai_assert_locked();
    while (spare_count > 0 && mai_charged(MAI_FOR_FRAMES) > bytes) {
        mai_munmap(mai_frame_take(), mai_line_size());
        mai_uncharge(MAI_FOR_FRAMES, mai_line_size());
    }
}

size_t mai_frames_room(void)
{
    mai_assert_locked();
    size_t used = mai_charged(MAI_FOR_FRAMES) - mai_frames_spare_bytes() + mai_wanted_bytes();
    return mai_less(mai_budget_capacity(), used);
}
