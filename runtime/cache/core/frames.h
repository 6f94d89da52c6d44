/*
 * Frames, and the pool that recycles them. Faulting in a fresh frame costs as much as reading it
 * from a fast disk. Everything but mai_frame_make needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_FRAMES_H
#define MAI_CACHE_CORE_FRAMES_H

#include "os/base.h"

/* Maps a fresh frame and faults it in. The caller charges it. Returns NULL on failure. */
void *mai_frame_make(size_t bytes);

/* Takes a full-sized frame from the pool, or returns NULL. It stays charged. */
void *mai_frame_take(void);

/* Gives up a charged frame: into the pool if it can serve again. NULL means it is already gone. */
void mai_frame_give(void *frame, size_t bytes);

size_t mai_frames_pooled_bytes(void);

/* How much more the capacity allows now, once the wanted lines are in. Spare frames count as free.
 */
size_t mai_frames_room(void);

/* Frees pooled frames until at most `bytes` are charged, or none is left. */
void mai_frames_shed(size_t bytes);

#endif
