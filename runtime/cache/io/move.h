/*
 * One line's move between memory and the store, behind the migration barrier.
 *
 * The mover thread calls these with the cache lock held; they release it around slow steps.
 */
#ifndef MAI_CACHE_IO_MOVE_H
#define MAI_CACHE_IO_MOVE_H

#include "cache/core/line.h"

typedef struct mai_move {
    mai_transfer transfer;
    mai_line *line;
    bool digest;  /* a load that should remember what it read */
    bool tracked; /* a load after which the line is write-protected instead */
    bool hiding;  /* see readers.h */
    bool ragged;  /* as the line was */
    bool ordered; /* the mover's own: see victim.h */
    uint64_t started;
} mai_move;

/*
 * These start on a line that has entered its moving state. They return true if a transfer is in
 * flight, which must be finished once it is reaped, and false if the move is already over.
 * A load is given a pooled frame, or NULL with the bytes of a fresh one charged.
 */
bool mai_load_start(mai_move *move, mai_line *line, void *frame);
bool mai_evict_start(mai_move *move, mai_line *line);

/*
 * Loads a cold line that is guarded and frozen, from start to end, for a thread that acts in place
 * of the lock's holder while the mover is paused.
 */
void mai_load_synchronously(mai_line *line);

/* The last step of a load, for any thread. It keeps the lock. */
void mai_move_land(mai_move *move);

/* Returns -errno if the line had to stay in memory because it could not be written. */
int mai_move_finish(mai_move *move);

#endif
