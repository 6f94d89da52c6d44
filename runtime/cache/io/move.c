#include "cache/io/move.h"

#include "cache/core/eviction.h"
#include "cache/core/kernel_reads.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/io/tracking.h"
#include "os/remote_copy.h"
#include "os/settings.h"
#include "os/sys.h"

void mai_move_prepare(mai_move *move, mai_line *line, bool write, void *memory)
{
    mai_assert_locked();
    bool may_stay_clean =
        line->hold.use < MAI_USE_WRITE && mai_works(MAI_WITH_CLEAN) && !line->region->pool;
    bool track = may_stay_clean && !write && mai_tracking_pays(line);
    *move = (mai_move){
        .transfer = {.write = write,
                     .memory = memory,
                     .bytes = mai_line_bytes(line),
                     .slot = line->slot,
                     .compression = mai_line_is_random(line) ? NULL : &line->region->compression},
        .line = line,
        .digest = may_stay_clean && !track,
        .tracked = track,
        .fragmented = line->frame.fragmented,
        .requested = move->requested,
        .started = mai_now(),
    };
}

/* A library may have replaced the handler by a system call of its own. Pools need no handler. */
void mai_check_fault_handler(const mai_line *line)
{
    mai_assert_locked();
    if (!line->region->pool)
        mai_cache.hooks.install_fault_handler();
}

void mai_settle_resident(mai_line *line)
{
    mai_assert_locked();
    mai_remote_copies_unblock(mai_line_address(line), mai_line_bytes(line));
    mai_line_enter(line, MAI_LINE_RESIDENT);
    mai_eviction_add(line);
}

bool mai_move_hide(mai_move *move)
{
    /* The kernel reads a pool's line only while it is pinned. */
    if (move->line->region->pool)
        return true;
    move->hiding = move->hiding || mai_kernel_reads_block();
    return move->hiding;
}

void mai_move_stop_hiding(mai_move *move)
{
    if (move->hiding)
        mai_kernel_reads_unblock();
    move->hiding = false;
}
