#include "cache/io/install.h"

#include "cache/core/kernel_reads.h"
#include "cache/core/paging.h"
#include "cache/core/pending_faults.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/tracking.h"
#include "os/sys.h"
#include "pager/mapped.h"
#include "pager/tracker.h"
#include "pager/uffd.h"

#define MAX_DEFERRED 128
#define MAX_DELAY (10 * MAI_MILLISECOND)
#define POLL (50 * MAI_MICROSECOND)

/* In these, `started` is when the install was deferred. */
static mai_move deferred[MAX_DEFERRED];
static size_t deferred_count;

void mai_install_map(mai_move *move)
{
    const mai_transfer *transfer = &move->transfer;
    int (*put)(void *, size_t, void *) =
        move->tracked ? mai_tracker_put_frame : mai_pager_of(move->line)->move_in;
    mai_check_mapping(put(mai_line_address(move->line), transfer->bytes, transfer->memory),
                      "move in");
    if (move->tracked && mai_pager_of(move->line) == &mai_uffd_pager)
        mai_uffd_wake(mai_line_address(move->line), transfer->bytes);
    mai_move_stop_hiding(move);
    mai_cache.store->uncache(transfer->slot, transfer->bytes, false);
}

void mai_install_settle(const mai_move *move)
{
    mai_assert_locked();
    mai_line *line = move->line;
    mai_traffic.loads++;
    mai_traffic.loaded += mai_line_bytes(line);
    mai_pending_fault_note_load(line);
    mai_set_pager(line, &mai_mapped_pager);
    mai_settle_resident(line);
    if (line->hold.use >= MAI_USE_WRITE) /* a writer has come since the load began */
        mai_untrack(line);
}

void mai_install(mai_move *move)
{
    mai_assert_locked();
    mai_install_map(move);
    mai_install_settle(move);
}

bool mai_install_defer(const mai_move *move)
{
    mai_assert_locked();
    bool shows_touches = mai_line_user_only(move->line) || move->hiding;
    if (!move->line->history.defer_install || !shows_touches || mai_kernel_reads_running() ||
        deferred_count == MAX_DEFERRED)
        return false;
    deferred[deferred_count] = *move;
    deferred[deferred_count++].started = mai_now();
    return true;
}

static void install_at(size_t index)
{
    mai_move move = deferred[index];
    deferred[index] = deferred[--deferred_count];
    move.line->history.defer_install = false;
    mai_install(&move);
}

void mai_install_deferred(mai_line *line)
{
    mai_assert_locked();
    if (!line->history.defer_install)
        return;
    line->history.defer_install = false;
    for (size_t i = deferred_count; i-- > 0;) {
        if (deferred[i].line == line)
            install_at(i);
    }
}

void mai_install_all_deferred(void)
{
    mai_assert_locked();
    while (deferred_count > 0)
        install_at(deferred_count - 1);
}

void mai_install_overdue(void)
{
    mai_assert_locked();
    uint64_t now = mai_now();
    for (size_t i = deferred_count; i-- > 0;) {
        if (now - deferred[i].started > MAX_DELAY)
            install_at(i);
    }
}

void mai_await_readable_lines(void)
{
    while (mai_kernel_reads_blocked()) {
        if (!mai_cache_locked() && mai_cache_try_lock()) {
            mai_install_all_deferred();
            mai_cache_unlock();
        }
        if (mai_kernel_reads_blocked())
            mai_sleep(POLL);
    }
}
