/* The mapped pager: a cold line is a shared window onto the store, which the kernel pages. */
#include "os/raw.h"
#include "os/settings.h"
#include "os/sys.h"
#include "pager/pager.h"

#include <errno.h>

#define MOVE (MREMAP_MAYMOVE | MREMAP_FIXED)
/* The kernel cuts a longer request for readahead short. */
#define MAX_REQUEST (128 * MAI_KIB)

static const mai_store *store;
static bool large_requests_only;
static bool can_leave_reserved; /* MREMAP_DONTUNMAP works */

static void start(const mai_store *chosen)
{
    store = chosen;
    large_requests_only = store->is_remote();
    can_leave_reserved = mai_can_remap_in_place();
}

static int freeze(void *at, size_t bytes)
{
    return mai_mprotect(at, bytes, PROT_READ) == 0 ? 0 : -errno;
}

static int thaw(void *at, size_t bytes)
{
    return mai_mprotect(at, bytes, PROT_READ | PROT_WRITE) == 0 ? 0 : -errno;
}

static int move_in(void *at, size_t bytes, void *frame)
{
    return mai_mremap(frame, bytes, MOVE, at) == MAP_FAILED ? -errno : 0;
}

static void *move_out(void *at, size_t bytes)
{
    /* A plain move would leave a hole, which another thread's mmap could take. */
    void *frame = can_leave_reserved ? mai_reserve(bytes, bytes) : NULL;
    if (!frame)
        return NULL;
    /* What stays behind is empty memory, and a reader must not see its zeros. */
    if (mai_mprotect(at, bytes, PROT_NONE) != 0) {
        mai_munmap(frame, bytes);
        return NULL;
    }
    if (mai_mremap(at, bytes, MOVE | MREMAP_DONTUNMAP, frame) == MAP_FAILED) {
        can_leave_reserved = false;
        return NULL; /* whether `frame` is still ours to unmap is unknown */
    }
    if (thaw(frame, bytes) != 0) {
        mai_munmap(frame, bytes);
        return NULL;
    }
    return frame;
}

static void advise(void *at, size_t bytes, mai_advice advice)
{
    bool sweep = advice == MAI_ADVICE_SWEEP || large_requests_only;
    mai_madvise(at, bytes, sweep ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    mai_madvise(at, bytes, sweep ? MADV_NORMAL : MADV_RANDOM);
}

static int attach(void *at, size_t bytes, mai_slot first, mai_advice advice)
{
    int error = store->map(at, bytes, first);
    if (error == 0 && advice == MAI_ADVICE_SWEEP)
        mai_madvise(at, bytes, MADV_HUGEPAGE);
    else if (error == 0)
        advise(at, bytes, advice);
    return error;
}

static void request(void *at, size_t bytes)
{
    for (size_t done = 0; done < bytes; done += MAX_REQUEST)
        mai_madvise((char *)at + done, mai_min(bytes - done, MAX_REQUEST), MADV_WILLNEED);
}

static void populate(void *at, size_t bytes, bool write)
{
    mai_madvise(at, bytes, write ? MADV_POPULATE_WRITE : MADV_POPULATE_READ);
}

static void trim(void *at, size_t bytes, mai_slot first, bool flush)
{
    if (mai_settings.reclaim == MAI_RECLAIM_PAGEOUT)
        mai_madvise(at, bytes, MADV_PAGEOUT); /* which leaves dirty pages, and may be refused */
    mai_madvise(at, bytes, MADV_DONTNEED);    /* a shared window keeps its contents */
    store->uncache(first, bytes, flush);
}

const mai_pager mai_mapped_pager = {
    .start = start,
    .freeze = freeze,
    .thaw = thaw,
    .move_in = move_in,
    .move_out = move_out,
    .attach = attach,
    .advise = advise,
    .request = request,
    .populate = populate,
    .trim = trim,
};
