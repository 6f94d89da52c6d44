#include "heap/spares.h"

#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "os/memory.h"
#include "os/sys.h"

#define MAX_SPARES 16
/* Clearing a larger spare with memset would touch pages that the caller of calloc may never use. */
#define MAX_CLEARED_BYTES (32 * MAI_MIB)
/* A spare suits a request if no more than 1/SLACK_FRACTION of it would go unused. */
#define SLACK_FRACTION 8

static mai_region *spares[MAX_SPARES]; /* oldest first */
static size_t spare_count, spare_bytes;
static size_t freed_sizes[MAX_SPARES], frees;

static bool suits(size_t has, size_t wants)
{
    return has >= wants && has - wants <= has / SLACK_FRACTION;
}

static mai_region *take(size_t index)
{
    mai_region *region = spares[index];
    spare_bytes -= region->bytes;
    for (spare_count--; index < spare_count; index++)
        spares[index] = spares[index + 1];
    return region;
}

/* A large spare is cheap to clear if most of it is resident, since it was then no sparse table. */
static bool cheap_to_clear(const mai_region *region)
{
    return region->bytes <= MAX_CLEARED_BYTES ||
           mai_resident_bytes(region->base, region->bytes) >= region->bytes / 4 * 3;
}

mai_region *mai_spare_take(mai_request request)
{
    mai_assert_locked();
    for (size_t i = spare_count; i-- > 0;) {
        if (suits(mai_region_capacity(spares[i]), request.bytes) &&
            (uintptr_t)spares[i]->data % mai_max(request.alignment, 1) == 0 &&
            (!request.zeroed || cheap_to_clear(spares[i])))
            return take(i);
    }
    return NULL;
}

mai_region *mai_spare_offer(mai_region *region)
{
    mai_assert_locked();
    size_t most =
        mai_share_of(MAI_SHARE_SPARES, mai_min(mai_budget_total(), mai_memory_limit()->hard_bytes));
    if (mai_cache.tiering || region->ever_long_pinned || region->bytes > most)
        return region;
    if (spare_count == MAX_SPARES || spare_bytes + region->bytes > most)
        return take(0);
    for (size_t i = 0; i < region->count; i++)
        mai_line_forget_pins(&region->line[i]);
    spares[spare_count++] = region;
    spare_bytes += region->bytes;
    return NULL;
}

mai_region *mai_spare_take_any(void)
{
    mai_assert_locked();
    return spare_count > 0 ? take(0) : NULL;
}

void mai_spare_note_free(size_t bytes)
{
    mai_assert_locked();
    freed_sizes[frees++ % MAX_SPARES] = bytes;
}

bool mai_spare_freed_recently(size_t bytes)
{
    mai_assert_locked();
    for (size_t *freed = freed_sizes; freed < freed_sizes + MAX_SPARES; freed++) {
        if (suits(*freed, bytes) || suits(bytes, *freed)) {
            *freed = 0;
            return true;
        }
    }
    return false;
}
