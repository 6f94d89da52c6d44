#include "cache/io/hold.h"

#include "cache/core/eviction.h"
#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "cache/core/section.h"
#include "cache/io/install.h"
#include "cache/io/tracking.h"

void mai_hold(mai_line *line, mai_use use)
{
    mai_assert_locked();
    bool cold = mai_line_cold(line);
    mai_install_deferred(line);
    bool alone = line->hold.count++ == 0;
    if (alone)
        mai_eviction_note_hold(line, use);
    if (alone || use > line->hold.use)
        line->hold.use = (uint8_t)use;
    if (!alone || !cold)
        mai_forbid_discard(line);
    if (use >= MAI_USE_WRITE) /* before the write splits its huge page */
        mai_untrack(line);
    line->hold.dead = false;
    if (cold) {
        mai_account_stalls(line->region, (mai_stalls){.misses = 1});
        mai_queue_load_or_overwrite(line);
    }
}

void mai_release(mai_line *line)
{
    mai_assert_locked();
    assert(line->hold.count > 0);
    mai_forbid_discard(line);
    if (--line->hold.count > 0)
        return;
    mai_install_deferred(line);
    mai_line_state state = mai_line_state_of(line);
    if (state == MAI_LINE_WANTED)
        mai_dequeue_load(line, MAI_LINE_COLD);
    /* The line has been written, so comparing its digest at the eviction would be a waste. */
    if (state == MAI_LINE_RESIDENT && line->hold.use == MAI_USE_WRITE &&
        line->frame.copy == MAI_COPY_DIGEST)
        line->frame.copy = MAI_COPY_STALE;
    mai_eviction_note_release(line);
}
