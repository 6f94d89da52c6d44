#include "pager/barrier.h"

#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>

#define MOVE (MREMAP_MAYMOVE | MREMAP_FIXED)
#define HUGE_PAGE (2 * MAI_MIB)

static bool can_leave_reserved; /* MREMAP_DONTUNMAP works */

void mai_barrier_start(void)
{
    can_leave_reserved = mai_can_remap_in_place();
}

static int protect(void *at, size_t bytes, int protection)
{
    return mai_mprotect(at, bytes, protection) == 0 ? 0 : -errno;
}

int mai_write_protect(void *at, size_t bytes)
{
    return protect(at, bytes, PROT_READ);
}

int mai_hide(void *at, size_t bytes)
{
    return protect(at, bytes, PROT_NONE);
}

int mai_unprotect(void *at, size_t bytes)
{
    return protect(at, bytes, PROT_READ | PROT_WRITE);
}

int mai_put_frame(void *at, size_t bytes, void *frame)
{
    return mai_mremap(frame, bytes, MOVE, at) == MAP_FAILED ? -errno : 0;
}

/* Since Linux 6.7 the kernel aligns such a mapping to a huge page, which saves trimming it. */
static void *reserve_frame(size_t bytes)
{
    void *frame =
        mai_mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (frame == MAP_FAILED)
        return NULL;
    if ((uintptr_t)frame % mai_min(bytes, HUGE_PAGE) == 0)
        return frame;
    mai_munmap(frame, bytes);
    return mai_reserve(bytes, bytes);
}

void *mai_take_frame(void *at, size_t bytes)
{
    /*
     * Without MREMAP_DONTUNMAP the move would leave a hole, which another thread's mmap could take.
     */
    void *frame = can_leave_reserved ? reserve_frame(bytes) : NULL;
    if (!frame)
        return NULL;
    /* The move leaves empty memory behind, and a reader must not see its zeros. */
    if (mai_hide(at, bytes) != 0) {
        mai_munmap(frame, bytes);
        return NULL;
    }
    if (mai_mremap(at, bytes, MOVE | MREMAP_DONTUNMAP, frame) == MAP_FAILED) {
        can_leave_reserved = false;
        return NULL; /* `frame` may no longer be ours to unmap */
    }
    if (mai_unprotect(frame, bytes) != 0) {
        mai_munmap(frame, bytes);
        return NULL;
    }
    return frame;
}
