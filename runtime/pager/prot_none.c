#include "pager/prot_none.h"

#include "os/raw.h"
#include "pager/barrier.h"

#include <errno.h>

int mai_map_prot_none(void *at, size_t bytes)
{
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
    return mai_mmap(at, bytes, PROT_NONE, flags, -1, 0) == MAP_FAILED ? -errno : 0;
}

static int attach(void *at, size_t bytes, mai_slot first, mai_advice advice)
{
    (void)first;
    (void)advice;
    return mai_map_prot_none(at, bytes);
}

const mai_pager mai_prot_none_pager = {
    .attach = attach,
    .move_in = mai_put_frame,
};
