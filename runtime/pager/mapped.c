#include "pager/mapped.h"

#include "os/raw.h"
#include "os/settings.h"
#include "os/sys.h"

#include "pager/barrier.h"
#include <stdatomic.h>

/* The kernel truncates a longer request for readahead. */
#define MAX_REQUEST (128 * MAI_KIB)
#define HUGE_PAGE (2 * MAI_MIB)

static const mai_store *store;
static bool large_requests_only;
static bool reads_ahead = true;
static atomic_bool reads_small;
static int small_advice = -1; /* how such reads are asked for, once that has been probed */

static int start(const mai_store *chosen)
{
    store = chosen;
    large_requests_only = store->is_remote();
    return 0;
}

static int attach(void *at, size_t bytes, mai_slot first, mai_advice advice)
{
    int error = store->map(at, bytes, first);
    if (error == 0 && advice == MAI_ADVICE_SEQUENTIAL && reads_ahead && !reads_small)
        mai_madvise(at, bytes, MADV_HUGEPAGE);
    else if (error == 0)
        mai_window_advise(at, bytes, advice);
    return error;
}

static int protect(void *at, size_t bytes, bool readers)
{
    return readers ? mai_hide(at, bytes) : mai_write_protect(at, bytes);
}

const mai_pager mai_mapped_pager = {
    .start = start,
    .attach = attach,
    .protect = protect,
    .move_in = mai_put_frame,
};

void mai_window_advise(void *at, size_t bytes, mai_advice advice)
{
    bool sequential = advice == MAI_ADVICE_SEQUENTIAL || large_requests_only;
    int usual = reads_ahead ? MADV_NORMAL : MADV_RANDOM;
    mai_madvise(at, bytes, sequential && !reads_small ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    mai_madvise(at, bytes, !sequential ? MADV_RANDOM : reads_small ? small_advice : usual);
}

/* Tests whether one fault under two pieces of advice reads most of a huge page. */
static bool reads_huge_page(int size_advice, int order_advice)
{
    char *at = mai_reserve(HUGE_PAGE, HUGE_PAGE);
    mai_slot slot;
    bool does = false;
    if (at && store->map && store->reserve(HUGE_PAGE, false, &slot) == 0) {
        does = store->map(at, HUGE_PAGE, slot) == 0 &&
               mai_madvise(at, HUGE_PAGE, size_advice) == 0 &&
               mai_madvise(at, HUGE_PAGE, order_advice) == 0 &&
               mai_madvise(at + HUGE_PAGE / 2, mai_page_bytes(), MADV_POPULATE_READ) == 0 &&
               mai_resident_bytes(at, HUGE_PAGE) > HUGE_PAGE / 2;
        store->release(slot, 1);
    }
    if (at)
        mai_munmap(at, HUGE_PAGE);
    return does;
}

void mai_window_read_small(bool wanted)
{
    /* A device may be set to read megabytes around a fault. Single pages are then the only choice.
     */
    if (wanted && small_advice < 0)
        small_advice = reads_huge_page(MADV_NOHUGEPAGE, MADV_NORMAL) ? MADV_RANDOM : MADV_NORMAL;
    reads_small = wanted;
}

bool mai_window_read_ahead(bool wanted)
{
    static bool probed, can_do_without;
    if (!wanted && !probed) {
        /* Before Linux 5.18, this reads a single small page. */
        can_do_without = reads_huge_page(MADV_HUGEPAGE, MADV_RANDOM);
        probed = true;
    }
    bool before = reads_ahead;
    reads_ahead = wanted || !can_do_without;
    return reads_ahead != before;
}

bool mai_window_reads_ahead(void)
{
    return reads_ahead;
}

void mai_window_request(void *at, size_t bytes)
{
    for (size_t done = 0; done < bytes; done += MAX_REQUEST)
        mai_madvise((char *)at + done, mai_min(bytes - done, MAX_REQUEST), MADV_WILLNEED);
}

void mai_window_populate(void *at, size_t bytes, bool write)
{
    mai_madvise(at, bytes, write ? MADV_POPULATE_WRITE : MADV_POPULATE_READ);
}

void mai_window_unmap(void *at, size_t bytes)
{
    mai_madvise(at, bytes, MADV_DONTNEED);
}

void mai_window_trim(void *at, size_t bytes, mai_slot first, bool flush)
{
    if (mai_settings.reclaim == MAI_RECLAIM_PAGEOUT)
        mai_madvise(at, bytes, MADV_PAGEOUT); /* this leaves dirty pages, and may be refused */
    mai_window_unmap(at, bytes);
    store->uncache(first, bytes, flush);
}
