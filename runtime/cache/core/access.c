/*
 * Announced values can be far out of range: a bound may be loose, and an access under a condition
 * may describe addresses that do not exist. So the arithmetic here saturates instead of wrapping.
 */
#include "cache/core/access.h"

#include "os/sys.h"

/*
 * Beyond this stride, it is faster to fault in one page for each iteration than to read everything
 * in between, provided that the iteration uses less than one part in SCATTERED_FRACTION.
 */
#define SCATTERED_STRIDE (128 * MAI_KIB)
#define SCATTERED_FRACTION 8
#define ROW_GAP (8 * MAI_KIB)
/* This is far above any address, and small enough that a few such values can be added safely. */
#define SATURATED ((uint64_t)1 << 60)

static uint64_t product(uint64_t a, uint64_t b)
{
    uint64_t result;
    return __builtin_mul_overflow(a, b, &result) ? SATURATED : mai_min(result, SATURATED);
}

/* An access under a condition may start below address 0, and reach real memory only later. */
static int64_t start_of(const mai_loop_access *access)
{
    int64_t first = (int64_t)access->first;
    int64_t distance = (int64_t)mai_min(mai_abs(first), SATURATED);
    return first < 0 ? -distance : distance;
}

static uintptr_t as_address(int64_t position)
{
    return position > 0 ? (uintptr_t)position : 0;
}

/* Whether rows that start `step` apart have such small gaps that they count as one row. */
static bool adjoins(size_t width, uint64_t step)
{
    return step <= width + ROW_GAP;
}

/* Updates `rows`, `width` and `pitch` for `count` repetitions of the access, `step` apart. */
static void repeat_rows(mai_loop_access *access, uint64_t step, uint64_t count)
{
    uint64_t travel = product(step, count - 1);
    if (access->rows == 0) {
        access->rows = 1;
        access->width = access->span;
    }
    if (adjoins(access->width, step)) {
        access->width = mai_min(access->width + travel, SATURATED);
    } else if (access->rows == 1) {
        access->pitch = step;
        access->rows = count;
    } else if (access->pitch % step == 0) {
        access->rows = product(access->rows - 1, access->pitch / step) + count;
        access->pitch = step;
    } else if (step % access->pitch == 0) {
        access->rows += travel / access->pitch;
    } else {
        access->width = SATURATED; /* the rows have no regular pitch, so they become one below */
    }
    if (access->rows > 1 && adjoins(access->width, access->pitch)) {
        access->rows = 1;
        access->width = access->span + travel;
    }
}

void mai_access_repeat(mai_loop_access *access, int64_t stride, uint64_t count)
{
    uint64_t travel = product(mai_abs(stride), mai_less(count, 1));
    if (access->use == MAI_USE_OVERWRITE && count > 1 && mai_abs(stride) > access->span)
        access->use = MAI_USE_WRITE;
    if (count > 1)
        repeat_rows(access, mai_abs(stride), count);
    /* Each end saturates separately, so that a huge extent on one side does not move the other. */
    int64_t low = start_of(access) - (stride < 0 ? (int64_t)travel : 0);
    int64_t high = start_of(access) + (int64_t)(access->span + (stride < 0 ? 0 : travel));
    access->first = (uintptr_t)low;
    access->span = (size_t)((high < 2 * (int64_t)SATURATED ? high : 2 * (int64_t)SATURATED) -
                            start_of(access));
    access->bytes = mai_min(product(access->bytes, count), access->span);
}

mai_range mai_access_range(const mai_loop_access *access, uint64_t from, uint64_t to)
{
    int64_t near = (int64_t)product(mai_abs(access->stride), from);
    int64_t far = (int64_t)product(mai_abs(access->stride), to - 1);
    int64_t low = start_of(access) + (access->stride < 0 ? -far : near);
    int64_t high = start_of(access) + (access->stride < 0 ? -near : far) + (int64_t)access->span;
    return (mai_range){as_address(low), as_address(high)};
}

bool mai_access_scattered(const mai_loop_access *access)
{
    uint64_t covered = mai_max(access->span, mai_abs(access->stride));
    /* Small gaps save nothing, since whole pages are read. */
    size_t taken = access->rows > 1
                       ? product(access->rows, mai_max(access->width, mai_page_bytes()))
                       : access->span;
    return covered > SCATTERED_STRIDE && taken < covered / SCATTERED_FRACTION;
}

size_t mai_access_width(const mai_loop_access *access)
{
    return access->rows > 1 && access->pitch == mai_abs(access->stride) ? access->width
                                                                        : access->span;
}

static bool read_by_another(const mai_loop_access *access, const mai_loop_access *all, size_t count,
                            uint64_t trips)
{
    mai_range range = mai_access_range(access, 0, trips);
    for (const mai_loop_access *other = all; other < all + count; other++) {
        if (other != access && other->use != MAI_USE_OVERWRITE && !other->random &&
            mai_ranges_overlap(range, mai_access_range(other, 0, trips)))
            return true;
    }
    return false;
}

void mai_accesses_check_proofs(mai_loop_access *accesses, size_t count, uint64_t trips)
{
    for (mai_loop_access *access = accesses; access < accesses + count; access++) {
        if (access->use == MAI_USE_OVERWRITE && (mai_abs(access->stride) > access->span ||
                                                 read_by_another(access, accesses, count, trips)))
            access->use = MAI_USE_WRITE;
    }
    for (mai_loop_access *access = accesses; access < accesses + count; access++)
        access->last = access->last && !read_by_another(access, accesses, count, trips);
}

mai_loop_access mai_access_plausible(mai_loop_access access)
{
    bool proven = access.last || access.use == MAI_USE_OVERWRITE;
    if (access.stride == 0 || proven || access.span / 2 <= access.region->bytes ||
        access.first < (uintptr_t)access.region->base)
        return access;
    access.span = mai_min(access.span, mai_abs(access.stride));
    access.bytes = mai_min(access.bytes, access.span);
    access.rows = 0;
    return access;
}

/* Merges two accesses whose columns lie side by side, even if they start in different rows. */
static bool absorb_rows(mai_loop_access *into, const mai_loop_access *other)
{
    const mai_loop_access *low = into->first <= other->first ? into : other;
    const mai_loop_access *high = low == into ? other : into;
    if (into->rows <= 1 || other->rows <= 1 || into->pitch != other->pitch)
        return false;
    size_t rows_apart = (high->first - low->first) / into->pitch;
    size_t aside = (high->first - low->first) % into->pitch;
    if (rows_apart > low->rows || !adjoins(low->width, aside))
        return false;
    mai_loop_access both = *low;
    both.rows = mai_max(low->rows, rows_apart + high->rows);
    both.width = mai_max(low->width, aside + high->width);
    both.span = mai_max(low->span, high->first - low->first + high->span);
    both.use = low->use > high->use ? low->use : high->use;
    *into = both;
    return true;
}

/* Widens `into` to cover `other` too. Returns false if they must stay separate. */
static bool absorb(mai_loop_access *into, const mai_loop_access *other, uint64_t trips,
                   size_t max_gap)
{
    if (into->region != other->region || into->stride != other->stride ||
        into->use == MAI_USE_OVERWRITE || other->use == MAI_USE_OVERWRITE || into->last ||
        other->last)
        return false;
    if (into->rows > 1 || other->rows > 1)
        return absorb_rows(into, other);
    uintptr_t low = mai_min(into->first, other->first);
    uintptr_t high = mai_max(into->first + into->span, other->first + other->span);
    /* A gap that neither access will cross would be loaded for nothing. */
    size_t gap = mai_less(high - low, into->span + other->span);
    if (gap > mai_min(max_gap, product(mai_abs(into->stride), trips)))
        return false;
    if (gap > ROW_GAP && mai_access_scattered(into) && mai_access_scattered(other))
        return false;
    into->first = low;
    into->span = high - low;
    into->rows = 0;
    into->bytes = mai_min(into->bytes + other->bytes + gap, into->span);
    into->use = into->use > other->use ? into->use : other->use;
    return true;
}

size_t mai_accesses_merge(mai_loop_access *accesses, size_t count, uint64_t trips, size_t max_gap)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t j = i + 1; j < count; j++) {
            if (absorb(&accesses[i], &accesses[j], trips, max_gap)) {
                accesses[j] = accesses[--count];
                j = i; /* access i has grown, and may now reach one that was passed over */
            }
        }
    }
    return count;
}
