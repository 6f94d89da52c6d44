#include "soft/cell.h"

#include "os/extents.h"
#include "os/memory.h"
#include "os/raw.h"
#include "os/sys.h"
#include "soft/locks.h"

#include <string.h>

#define TIMESTAMP_AT 8
#define TIMESTAMPS (UINT64_C(1) << 24)
#define TIMESTAMP_BYTES (256 * MAI_KIB)
#define SERIAL_AT 32
#define SERIALS (UINT64_C(1) << 30)

#define HUGE_PAGE (2 * MAI_MIB)
#define MAPPING_BYTES (32 * MAI_MIB)
/*
 * Cells that take more than 1/DENSE_FRACTION of the limit are likely to be used sparsely, so they
 * get no huge pages.
 */
#define DENSE_FRACTION 16

struct mai_cell_chunk {
    mai_cell_chunk *next;
    mai_extent *extent;
};

_Atomic uint64_t mai_dropped_bytes;

/*
 * The allocator of memory for cells, guarded by MAI_CELLS_LOCK. Each range's `area` holds the
 * number that turns its offset into an address.
 */
static mai_extents extents = {.all = MAI_LIST_INIT(extents.all)};

bool mai_cell_replace(mai_cell *cell, uint64_t seen, uint64_t word)
{
    uint64_t now = seen;
    while (!atomic_compare_exchange_weak(cell, &now, word)) {
        if (!mai_same_word(now, seen))
            return false;
    }
    return true;
}

uint64_t mai_forgotten_word(void)
{
    static _Atomic uint64_t serials;
    return (1 + atomic_fetch_add_explicit(&serials, 1, memory_order_relaxed) % (SERIALS - 1))
           << SERIAL_AT;
}

/* Returns the present time on the clock of dropped bytes. It is never 0. */
static uint64_t timestamp_now(void)
{
    return 1 + atomic_load_explicit(&mai_dropped_bytes, memory_order_relaxed) / TIMESTAMP_BYTES %
                   (TIMESTAMPS - 1);
}

uint64_t mai_dropped_word(void)
{
    return mai_forgotten_word() | timestamp_now() << TIMESTAMP_AT;
}

size_t mai_room_missed(uint64_t word)
{
    uint64_t timestamp = (word >> TIMESTAMP_AT) % TIMESTAMPS;
    return timestamp == 0 ? SIZE_MAX
                          : (timestamp_now() + TIMESTAMPS - 1 - timestamp) % (TIMESTAMPS - 1) *
                                TIMESTAMP_BYTES;
}

static char *address_of(const mai_extent *extent)
{
    return (char *)((uintptr_t)extent->area + extent->start);
}

static bool add_mapping(size_t bytes)
{
    bytes = mai_round_up(mai_max(bytes + HUGE_PAGE, MAPPING_BYTES), HUGE_PAGE);
    char *start = mai_reserve(bytes, HUGE_PAGE);
    bool added = start && mai_mprotect(start, bytes, PROT_READ | PROT_WRITE) == 0 &&
                 mai_extents_add(&extents, bytes, (void *)((uintptr_t)start - extents.end));
    if (added)
        mai_madvise(start, bytes, MADV_NOHUGEPAGE);
    else if (start)
        mai_munmap(start, bytes);
    return added;
}

void *mai_cells_new(mai_cell_chunk **list, size_t bytes)
{
    mai_cell_chunk *chunk = __libc_malloc(sizeof *chunk);
    if (!chunk)
        return NULL;
    bool huge = bytes >= HUGE_PAGE && bytes <= mai_memory_limit()->hard_bytes / DENSE_FRACTION;
    size_t alignment = huge ? HUGE_PAGE : mai_page_bytes();
    bytes = mai_round_up(bytes, mai_page_bytes());
    mai_soft_lock(MAI_CELLS_LOCK);
    mai_extent *extent = mai_extents_allocate(&extents, bytes, alignment, chunk);
    if (!extent && add_mapping(bytes))
        extent = mai_extents_allocate(&extents, bytes, alignment, chunk);
    mai_soft_unlock(MAI_CELLS_LOCK);
    if (!extent) {
        __libc_free(chunk);
        return NULL;
    }
    *chunk = (mai_cell_chunk){*list, extent};
    *list = chunk;
    if (huge)
        mai_madvise(address_of(extent), bytes, MADV_HUGEPAGE);
    return address_of(extent);
}

void mai_cells_free(mai_cell_chunk *list)
{
    for (mai_cell_chunk *next; list; list = next) {
        next = list->next;
        mai_extent *extent = list->extent;
        mai_madvise(address_of(extent), extent->bytes, MADV_NOHUGEPAGE);
        /* MADV_DONTNEED fails on memory that is locked. */
        if (mai_madvise(address_of(extent), extent->bytes, MADV_DONTNEED) != 0)
            memset(address_of(extent), 0, extent->bytes);
        mai_soft_lock(MAI_CELLS_LOCK);
        mai_extents_free(&extents, extent);
        mai_soft_unlock(MAI_CELLS_LOCK);
        __libc_free(list);
    }
}
