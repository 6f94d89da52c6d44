/*
 * A move takes one line from the store into a frame (io/load) or back (io/evict). This module has
 * what the two directions have in common. Only the mover starts moves.
 */
#ifndef MAI_CACHE_IO_MOVE_H
#define MAI_CACHE_IO_MOVE_H

#include "cache/core/line.h"

typedef struct mai_move {
    mai_transfer transfer;
    mai_line *line;
    bool digest;     /* a load that should remember the digest of what it read */
    bool tracked;    /* a load after which the kernel tracks writes instead */
    bool hiding;     /* it has blocked kernel reads; see core/kernel_reads.h */
    bool fragmented; /* as the line's frame was when the move began */
    bool requested;  /* the mover's own: an eviction that the program has asked for */
    uint64_t started;
} mai_move;

/* These three need the cache lock. */

/* Fills in a move of a line to or from `memory`. */
void mai_move_prepare(mai_move *move, mai_line *line, bool write, void *memory);

/* Makes sure that the fault handler is still ours, before a line is protected. */
void mai_check_fault_handler(const mai_line *line);

/* Ends a move with the line in its frame. */
void mai_settle_resident(mai_line *line);

/* Returns whether the line may be made unreadable, from now until the second is called. */
bool mai_move_hide(mai_move *move);
void mai_move_stop_hiding(mai_move *move);

#endif
