/*
 * Segments: the units in which soft memory is taken and given back. One is 2 MiB, or a multiple for
 * large values. It is filled once, from its start, and is then lazy: the kernel may take any of its
 * pages, which read as zeros from then on.
 *
 * An open segment, or one that has been taken off the queue, belongs to one thread.
 */
#ifndef MAI_SOFT_SEGMENT_H
#define MAI_SOFT_SEGMENT_H

#include "os/lots.h"

#include <stdatomic.h>

#define MAI_UNIT_SHIFT 21
#define MAI_UNIT ((size_t)1 << MAI_UNIT_SHIFT)

typedef struct mai_segment {
    mai_link link;
    mai_lot *lot;
    size_t start, bytes;
    size_t used, lazy;           /* from its start */
    _Atomic size_t dead;         /* roughly, of what is used */
    atomic_bool seized;          /* the kernel has taken some of it */
    _Atomic uint32_t first_unit; /* of the segment that this record's unit is in */
} mai_segment;

/* Set once. A unit's generation changes before anything in it is written again. */
extern char *mai_soft_base;
extern _Atomic uint16_t *mai_generations;

extern _Atomic uint64_t mai_opened_bytes, mai_seized_segments;

/* Reserves the addresses. Returns false if there are none. */
bool mai_segments_start(void);
/* The child of a fork has no contents, and no open segments. It holds all locks. */
void mai_segments_forget(void);

/* Returns NULL if that would make more than `most` held. */
mai_segment *mai_segment_open(size_t bytes, size_t most);
/* Makes lazy the units that are full. */
void mai_segment_advance(mai_segment *segment);
/* Makes all of it lazy, and puts it at the end of the queue. */
void mai_segment_seal(mai_segment *segment);
/* Ends its contents. */
void mai_segment_end(mai_segment *segment);

/* These take one off the queue, or return NULL: the oldest; one that is seized or mostly dead. */
mai_segment *mai_segment_oldest(void);
mai_segment *mai_segment_compactable(void);

void mai_segment_note_dead(size_t offset, size_t bytes);
void mai_segment_note_seizure(size_t offset);

/* What is held, but for the ended segments that are kept to be used again. */
size_t mai_segments_in_use(void);
/* Gives those back while more than `most` is held. */
void mai_segments_trim(size_t most);

/* Looks whether the kernel has taken pages of some segments, the next each time. */
void mai_segments_check_residency(void);

#endif
