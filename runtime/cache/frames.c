#include "cache/frames.h"

#include "cache/budget.h"
#include "cache/line.h"
#include "os/sys.h"

#include <sys/mman.h>

/* Each pooled frame holds the address of the next. */
static void *pool;
static size_t pooled_bytes;

void *mai_frame_make(size_t bytes)
{
    char *frame = mai_reserve(bytes, mai_line_size());
    if (!frame)
        return NULL;
    if (mai_commit(frame, bytes) != 0) {
        munmap(frame, bytes);
        return NULL;
    }
    for (size_t offset = 0; offset < bytes; offset += mai_page_bytes())
        ((volatile char *)frame)[offset] = 0;
    return frame;
}

void *mai_frame_take(void)
{
    void *frame = pool;
    if (frame) {
        pool = *(void **)frame;
        pooled_bytes -= mai_line_size();
    }
    return frame;
}

void mai_frame_give(void *frame, size_t bytes)
{
    if (frame && bytes == mai_line_size()) {
        *(void **)frame = pool;
        pool = frame;
        pooled_bytes += bytes;
        return;
    }
    if (frame)
        munmap(frame, bytes);
    mai_budget.charged -= bytes;
}

size_t mai_frames_pooled_bytes(void)
{
    return pooled_bytes;
}

void mai_frames_shed(size_t bytes)
{
    while (pool && mai_budget.charged > bytes) {
        munmap(mai_frame_take(), mai_line_size());
        mai_budget.charged -= mai_line_size();
    }
}
