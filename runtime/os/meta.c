#include "os/meta.h"

#include "os/raw.h"
#include "os/sys.h"

#include <string.h>

/*
 * Small blocks are rounded up to a power of two and cut from chunks, with a free list for each
 * size. Each larger block is a mapping of its own.
 */
#define LEAST_SHIFT 5
#define MOST_SHIFT 15
#define CHUNK_BYTES (256 * MAI_KIB)

typedef struct header {
    size_t bytes;        /* including the header */
    struct header *next; /* in the free list */
} header;

static header *free_blocks[MOST_SHIFT + 1];
static char *chunk;
static size_t chunk_left;

static unsigned shift_for(size_t bytes)
{
    unsigned shift = LEAST_SHIFT;
    while (shift <= MOST_SHIFT && (size_t)1 << shift < bytes)
        shift++;
    return shift;
}

static header *cut(size_t bytes)
{
    if (chunk_left < bytes) {
        chunk = mai_map_pages(CHUNK_BYTES);
        chunk_left = chunk ? CHUNK_BYTES : 0;
    }
    if (!chunk)
        return NULL;
    chunk_left -= bytes;
    return (header *)(chunk + chunk_left);
}

void *mai_meta_new(size_t count, size_t size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX)
        return NULL;
    unsigned shift = shift_for(bytes + sizeof(header));
    bool large = shift > MOST_SHIFT;
    bytes = large ? mai_round_up(bytes + sizeof(header), mai_page_bytes()) : (size_t)1 << shift;
    header *block = large ? NULL : free_blocks[shift];
    if (block) {
        free_blocks[shift] = block->next;
        memset(block, 0, bytes);
    } else {
        block = large ? mai_map_pages(bytes) : cut(bytes);
    }
    if (!block)
        return NULL;
    block->bytes = bytes;
    return block + 1;
}

void *mai_meta_resize(void *block, size_t bytes)
{
    size_t room = block ? ((header *)block - 1)->bytes - sizeof(header) : 0;
    if (block && bytes <= room)
        return block;
    void *larger = mai_meta_new(1, bytes);
    if (larger && block) {
        memcpy(larger, block, room);
        mai_meta_free(block);
    }
    return larger;
}

void mai_meta_free(void *block)
{
    if (!block)
        return;
    header *freed = (header *)block - 1;
    unsigned shift = shift_for(freed->bytes);
    if (shift > MOST_SHIFT) {
        mai_munmap(freed, freed->bytes);
        return;
    }
    freed->next = free_blocks[shift];
    free_blocks[shift] = freed;
}
