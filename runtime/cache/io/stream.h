/*
 * A stream holds a sliding window of one region's lines: it asks for those ahead of a loop and
 * lets go of those behind. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_STREAM_H
#define MAI_CACHE_IO_STREAM_H

#include "cache/core/access.h"

typedef struct mai_stream {
    mai_region *region; /* NULL once closed, which freeing the region does too */
    mai_link link;      /* in lines->streams */
    mai_use use;
    mai_range extent; /* all that it will touch */
    bool backward;
    bool last; /* what it has passed is dead; for an overwrite, so is what it has yet to reach */
    size_t held_from, held_to; /* line indices */
    size_t grain;              /* it asks for lines in aligned groups of so many */
    size_t reserved;
} mai_stream;

/* Returns false if the region is gone, or if the budget has no room for a window of `bytes`. */
bool mai_stream_open(mai_stream *stream, const mai_loop_access *access, mai_range extent,
                     size_t bytes);

/* Opens a stream that covers all of `extent`, whatever the budget says. */
void mai_stream_force(mai_stream *stream, mai_region *region, mai_range extent);

/* Slides the window until it covers `range`. It never moves against its direction. */
void mai_stream_cover(mai_stream *stream, mai_range range);

/* Waits until the lines of a covered range are resident, or cannot be. May release the lock. */
void mai_stream_await_unlocks(mai_stream *stream, mai_range range);

void mai_stream_close(mai_stream *stream);

/* Whether `access` still falls in the region that it names. */
bool mai_access_confirm(const mai_loop_access *access, mai_range extent);

#endif
