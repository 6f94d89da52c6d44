/*
 * A stream holds a sliding range of one region's lines for an announced loop. It asks for the lines
 * ahead of the loop, and releases those behind it. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_STREAM_H
#define MAI_CACHE_IO_STREAM_H

#include "cache/core/access.h"
#include "cache/core/schedule.h"

typedef struct mai_stream {
    mai_region *region; /* NULL once it is closed, which freeing the region does too */
    mai_link link;      /* in region->streams */
    mai_use use;
    mai_range extent; /* all that the loop will touch */
    bool backward;
    bool last; /* nothing reads the data after this loop, so what it passes is dead */
    size_t held_from, held_to; /* line indices */
    size_t grain;              /* it asks for lines in aligned groups of so many */
    size_t reserved;           /* of the budget */
    mai_open_range scheduled;  /* not open unless the stream is a loop's pass over its extent */
} mai_stream;

/*
 * Opens a stream that will hold about `bytes` at a time. Returns false if the region is gone, or if
 * the budget has no room for that. Unless the access is `random`, or a running loop wants single
 * pages, the region's other cold lines are paged whole from now on.
 */
bool mai_stream_open(mai_stream *stream, const mai_loop_access *access, mai_range extent,
                     size_t bytes);

/* Enters an open stream's extent in the schedule. `loop` is as for mai_schedule_open. */
void mai_stream_schedule(mai_stream *stream, const void *loop);

/* Opens a stream that holds all of `extent`, whatever the budget says. */
void mai_stream_force(mai_stream *stream, mai_region *region, mai_range extent);

/* Slides the held lines until they cover `range`. They never move against the stream's direction.
 */
void mai_stream_cover(mai_stream *stream, mai_range range);

/* Waits until the lines of a covered range are resident, or have been refused a frame. */
void mai_stream_await_unlocks(mai_stream *stream, mai_range range);

void mai_stream_close(mai_stream *stream);

/* Whether `extent` still falls in the region that `access` names. */
bool mai_access_confirm(const mai_loop_access *access, mai_range extent);

#endif
