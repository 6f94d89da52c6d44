/*
 * An object is a soft value as it is stored in a segment. It never changes once it is written.
 *
 * The kernel may take any page of a segment at any time, and that page then reads as zeros. So an
 * object is split into one fragment for each page that it touches, and each fragment starts with a
 * header that is never zero. A reader copies the bytes first and checks the header afterwards. If
 * the header is still there, the kernel did not take the page during the copy. Finally the reader
 * checks the segment's generation, in case the segment has been reused.
 */
#ifndef MAI_SOFT_OBJECT_H
#define MAI_SOFT_OBJECT_H

#include "soft/cell.h"
#include "soft/segment.h"

#include <string.h>

/* The page size that fragments assume. No kernel has smaller pages. */
#define MAI_FRAGMENT_PAGE 4096
#define MAI_HEADER_BYTES sizeof(uint64_t)

/* A header holds the address of the object's cell, these flags, and the fragment's length. */
#define MAI_FIRST_FRAGMENT UINT64_C(1)
#define MAI_LAST_FRAGMENT UINT64_C(2)
#define MAI_OF_POINTER UINT64_C(4)
#define MAI_LENGTH_AT 48

/* The address of an object's cell, with MAI_OF_POINTER set if the cell is a soft pointer's. */
typedef uint64_t mai_owner;

typedef struct mai_object {
    mai_owner owner;
    size_t offset, size;
} mai_object;

static inline mai_cell *mai_cell_of(mai_owner owner)
{
    return (mai_cell *)(owner & ~MAI_OF_POINTER);
}

static inline uint16_t mai_generation_at(size_t offset)
{
    return atomic_load_explicit(&mai_generations[offset >> MAI_UNIT_SHIFT], memory_order_relaxed);
}

/* Returns whether a word is present and its segment has not been retired since. */
static inline bool mai_word_is_live(uint64_t word)
{
    return word & MAI_PRESENT && mai_generation_at(mai_offset_in(word)) == mai_generation_in(word);
}

/* Returns the offset at which an object of `size` bytes ends, if it starts at `offset`. */
size_t mai_object_end(size_t offset, size_t size);

/* Copies the value that a present word points to. Returns false if the value is gone. */
bool mai_object_read(mai_owner owner, uint64_t word, void *out, size_t size);

/* These two add an object to a segment that has room for it, and return its word. */
uint64_t mai_object_write(mai_segment *segment, mai_owner owner, const void *value, size_t size);
/* Returns 0 if the original has lost a page. Its segment must not be retired meanwhile. */
uint64_t mai_object_copy(mai_segment *segment, mai_object original);

/*
 * Finds the next intact object in a segment at or after `*offset`, and moves `*offset` past it.
 * Returns false if there is none.
 */
bool mai_object_next(const mai_segment *segment, size_t *offset, mai_object *found);

#endif
