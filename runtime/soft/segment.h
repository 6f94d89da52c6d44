/*
 * Soft memory is allocated and freed in segments. A segment has one unit of 2 MiB, or several units
 * if the values are large. Its life has four stages:
 *
 * 1. It is opened, and filled once from its start.
 * 2. It is sealed, and joins a queue in order of age. It is now lazily freed (MADV_FREE): the
 *    kernel may take any of its pages, which then read as zeros. Such a segment is called seized.
 * 3. The evacuator takes it off the queue, and copies out what is worth keeping.
 * 4. It is retired. Its generation number changes, which invalidates all cells that point into it.
 *
 * A segment that is open, or has been taken off the queue, belongs to one thread.
 */
#ifndef MAI_SOFT_SEGMENT_H
#define MAI_SOFT_SEGMENT_H

#include "os/extents.h"

#include <stdatomic.h>

#define MAI_UNIT_SHIFT 21
#define MAI_UNIT ((size_t)1 << MAI_UNIT_SHIFT)

typedef struct mai_segment {
    mai_link link;
    mai_extent *extent;
    size_t start, bytes;
    size_t used, lazy;   /* how many bytes from its start are filled, and lazily freed */
    _Atomic size_t dead; /* roughly how many of the filled bytes are dead */
    atomic_bool seized;  /* the kernel has taken some of its pages */
    /* Every unit has a record. This is the index of the first unit of the segment that it is in. */
    _Atomic uint32_t first_unit;
} mai_segment;

/* These two pointers are set once. A unit's generation changes before the unit is reused. */
extern char *mai_soft_base;
extern _Atomic uint16_t *mai_generations;

extern _Atomic uint64_t mai_opened_bytes, mai_seized_segments;

/* Reserves the address range of soft memory. Returns false if that fails. */
bool mai_segments_start(void);
/*
 * Discards all segments in the child of a fork, which inherits no contents and no open segments.
 * The caller holds all soft locks.
 */
void mai_segments_forget(void);

/* Opens a segment. Returns NULL if soft memory would then hold more than `most` bytes. */
mai_segment *mai_segment_open(size_t bytes, size_t most);
/* Lazily frees those units of an open segment that are full. */
void mai_segment_advance(mai_segment *segment);
/* Lazily frees the whole segment, and puts it at the back of the queue. */
void mai_segment_seal(mai_segment *segment);
/* Retires a segment. Its memory is kept as a spare or returned to the kernel. */
void mai_segment_retire(mai_segment *segment);

/*
 * These take a segment off the queue, or return NULL. The first takes the oldest, and the second
 * takes one that is seized or mostly dead.
 */
mai_segment *mai_segment_oldest(void);
mai_segment *mai_segment_compactable(void);

void mai_segment_note_dead(size_t offset, size_t bytes);
void mai_segment_note_seizure(size_t offset);

/* Returns the bytes that are held, without the spare segments that are kept for reuse. */
size_t mai_segments_in_use(void);
/* Returns spare segments to the kernel while more than `most` bytes are held. */
void mai_segments_trim(size_t most);

/* Checks whether the kernel has taken pages. Each call covers the next part of soft memory. */
void mai_segments_check_residency(void);

#endif
