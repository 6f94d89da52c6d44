#include "pool/backoff.h"

#include "os/error.h"
#include "os/sys.h"
#include "pool/pool.h"

#include <errno.h>

#define FIRST_PAUSE (20 * MAI_MICROSECOND)
#define LONGEST_PAUSE MAI_MILLISECOND

int mai_check_wait(int wait_ms)
{
    return wait_ms >= MAI_WAIT_FOREVER ? 0 : mai_refuse(EINVAL, "%d is no time to wait", wait_ms);
}

mai_backoff mai_backoff_for(const mai_pool *pool, int wait_ms)
{
    wait_ms = wait_ms == MAI_USUAL_WAIT ? pool->options.wait_ms : wait_ms;
    uint64_t left = wait_ms == MAI_NO_WAIT ? 0 : (uint64_t)wait_ms * MAI_MILLISECOND;
    return (mai_backoff){wait_ms == MAI_WAIT_FOREVER ? UINT64_MAX : left, FIRST_PAUSE};
}

bool mai_backoff_sleep(mai_backoff *backoff)
{
    if (backoff->left_ns == 0)
        return false;
    uint64_t start = mai_now();
    mai_sleep(mai_min(backoff->pause_ns, backoff->left_ns));
    backoff->left_ns = mai_less(backoff->left_ns, mai_now() - start);
    backoff->pause_ns = mai_min(2 * backoff->pause_ns, LONGEST_PAUSE);
    return true;
}

int mai_user_error(int error)
{
    return error == -EAGAIN ? -ENOMEM : error;
}
