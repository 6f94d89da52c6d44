/*
 * Objects: values as they lie in a segment. An object never changes.
 *
 * It has a fragment on each page that it touches, and each starts with a header that is never zero.
 * A reader copies first and looks at the header afterwards: if that is still there, the kernel had
 * not taken the page during the copy. Last it looks at the generation, in case we have used it
 * again.
 */
#ifndef MAI_SOFT_OBJECT_H
#define MAI_SOFT_OBJECT_H

#include "soft/cell.h"
#include "soft/segment.h"

#include <string.h>

/* No kernel has smaller pages. */
#define MAI_FRAGMENT_PAGE 4096
#define MAI_HEADER_BYTES sizeof(uint64_t)

/* A header has the address of its cell, these flags, and the bytes in its fragment. */
#define MAI_FIRST_FRAGMENT UINT64_C(1)
#define MAI_LAST_FRAGMENT UINT64_C(2)
#define MAI_OF_POINTER UINT64_C(4)
#define MAI_LENGTH_AT 48

/* A cell's address, with MAI_OF_POINTER if that is so. */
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

/* Whether a word is present, and its segment has not ended. */
static inline bool mai_word_is_live(uint64_t word)
{
    return word & MAI_PRESENT && mai_generation_at(mai_offset_in(word)) == mai_generation_in(word);
}

/* Where an object that starts at `offset` ends. */
size_t mai_object_end(size_t offset, size_t size);

/* Copies the value that a present word names. Returns false if it is gone. */
bool mai_object_read(mai_owner owner, uint64_t word, void *out, size_t size);

/* These add an object to a segment that has room for it, and return its word. */
uint64_t mai_object_write(mai_segment *segment, mai_owner owner, const void *value, size_t size);
/* It returns 0 if the original is no longer whole. Its segment must not end meanwhile. */
uint64_t mai_object_copy(mai_segment *segment, mai_object original);

/* Finds the next whole object in a segment from `*offset` on, and steps past it; or returns false.
 */
bool mai_object_next(const mai_segment *segment, size_t *offset, mai_object *found);

#endif
