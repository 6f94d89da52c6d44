/*
 * A cell is the one word of ordinary memory that represents a soft value. It has one of two
 * layouts, with the width of each field in bits:
 *
 *     present   1 0 | offset / 8 : 38 | generation of its segment : 16 | heat : 8
 *     empty     0 0 | serial number : 30 | when it was dropped : 24    | heat : 8
 *
 * The offset locates the value's object in soft memory. The heat rises when the value is read and
 * falls when the evacuator scans it.
 *
 * No two writes leave the same word in a cell, so a slow rebuild cannot replace a newer value.
 * Readers store the heat as a single byte, without a locked instruction, and comparisons of words
 * ignore it. Memory that has held cells is never unmapped, because old objects still point to it.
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

/* Stores `word` in a cell, or returns false if the cell no longer has the word `seen`. */
bool mai_cell_replace(mai_cell *cell, uint64_t seen, uint64_t word);

/*
 * These return a new empty word. The first is for a value that the program has forgotten, and the
 * second for one that was dropped for lack of room.
 */
uint64_t mai_forgotten_word(void);
uint64_t mai_dropped_word(void);

/* The total bytes dropped for lack of room. It is the clock for "when it was dropped". */
extern _Atomic uint64_t mai_dropped_bytes;
/*
 * Returns how much more room would have kept the value of an empty word from being dropped, or
 * SIZE_MAX if it was not dropped for lack of room.
 */
size_t mai_room_missed(uint64_t word);

typedef struct mai_cell_chunk mai_cell_chunk;

/*
 * Allocates zeroed memory for cells and the records that contain them, and adds it to `list`.
 * Returns the memory, or NULL.
 */
void *mai_cells_new(mai_cell_chunk **list, size_t bytes);
void mai_cells_free(mai_cell_chunk *list);

#endif
