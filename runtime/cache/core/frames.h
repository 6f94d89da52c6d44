/*
 * Frames: the anonymous memory under resident lines. Faulting in a fresh frame costs as much as
 * reading it from a fast disk, so the frames of evicted lines are kept as spares for later loads.
 * Everything but mai_frame_make needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_FRAMES_H
#define MAI_CACHE_CORE_FRAMES_H

#include "os/base.h"

/* Maps a fresh frame and faults it in. The caller charges it. Returns NULL on failure. */
void *mai_frame_make(size_t bytes);

/* Takes a spare frame, which is full-sized and is charged already, or returns NULL. */
void *mai_frame_take(void);

/* Gives up a charged frame, which becomes a spare if it can. NULL is one that is already gone. */
void mai_frame_give(void *frame, size_t bytes);

size_t mai_frames_spare_bytes(void);

/* Frees spare frames until at most `bytes` of frames are charged, or no spare is left. */
void mai_frames_shed(size_t bytes);

/* How much more the capacity allows once the wanted lines are in. Spare frames count as room. */
size_t mai_frames_room(void);

#endif
