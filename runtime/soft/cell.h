/*
 * A cell is the one word of ordinary memory that stands for a soft value:
 *
 *     present   1 0 | offset / 8 : 38 | generation of its segment : 16 | heat : 8
 *     empty     0 0 | ticket : 30 | when it was dropped : 24        | heat : 8
 *
 * No two writes leave the same word, so a value that was rebuilt meanwhile cannot displace a newer
 * one. Readers store the heat as a byte, without a locked instruction; it is no part of a
 * comparison. Memory that has held cells is never unmapped, because old objects still point to it.
 */
#ifndef MAI_SOFT_CELL_H
#define MAI_SOFT_CELL_H

#include "os/base.h"

#include <stdatomic.h>

typedef _Atomic uint64_t mai_cell;

#define MAI_PRESENT (UINT64_C(1) << 63)
#define MAI_HEAT UINT64_C(0xff)
#define MAI_GENERATION_AT 8
#define MAI_OFFSET_AT 24
#define MAI_MOST_SOFT_BYTES ((size_t)1 << 41)

static inline uint64_t mai_word_for(size_t offset, uint16_t generation)
{
    return MAI_PRESENT | offset / sizeof(uint64_t) << MAI_OFFSET_AT |
           (uint64_t)generation << MAI_GENERATION_AT;
}

static inline size_t mai_offset_in(uint64_t word)
{
    return ((word & ~MAI_PRESENT) >> MAI_OFFSET_AT) * sizeof(uint64_t);
}

static inline uint16_t mai_generation_in(uint64_t word)
{
    return (uint16_t)(word >> MAI_GENERATION_AT);
}

static inline bool mai_same_word(uint64_t a, uint64_t b)
{
    return ((a ^ b) & ~MAI_HEAT) == 0;
}

static inline void mai_set_heat(mai_cell *cell, unsigned heat)
{
    size_t byte = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0 : sizeof *cell - 1;
    __atomic_store_n((uint8_t *)cell + byte, (uint8_t)heat, __ATOMIC_RELAXED);
}

/* Returns false if the cell has changed since it was `seen`. */
bool mai_cell_replace(mai_cell *cell, uint64_t seen, uint64_t word);

/* A fresh empty word: for a value that was forgotten, or for one that was dropped for lack of room.
 */
uint64_t mai_forgotten_word(void);
uint64_t mai_dropped_word(void);

/* What has been dropped for lack of room. */
extern _Atomic uint64_t mai_dropped_bytes;
/* How much more room would have kept the value of an empty word, or SIZE_MAX if none. */
size_t mai_room_missed(uint64_t word);

typedef struct mai_cell_chunk mai_cell_chunk;

/* Adds to a list some zeroed memory for cells and what goes with them. Returns that, or NULL. */
void *mai_cells_new(mai_cell_chunk **list, size_t bytes);
void mai_cells_free(mai_cell_chunk *list);

#endif
