#include "cache/io/fault.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/observers.h"
#include "cache/core/paging.h"
#include "cache/core/pending_faults.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/core/wakeup.h"
#include "cache/io/hold.h"
#include "cache/io/remote_pages.h"
#include "cache/io/trap.h"
#include "os/remote_copy.h"
#include "os/sys.h"
#include "pager/uffd.h"

#define FAULTS_AT_ONCE 16
/* One instruction may need several lines, so a few stay held for a while after they arrive. */
#define LEAST_HELD 2
#define MOST_HELD 8
#define HOLD_TIME (20 * MAI_MILLISECOND)
#define POLL (20 * MAI_MICROSECOND)

static bool awaits_load(const mai_line *line)
{
    return mai_line_user_only(line) && !mai_line_resident(line);
}

static void end_fault(size_t index)
{
    mai_line *line = mai_pending_faults[index].line;
    if (awaits_load(line))
        mai_uffd_wake(mai_line_address(line), mai_line_bytes(line));
    mai_release(line);
    mai_pending_fault_remove(index);
}

static void end_old_faults(void)
{
    size_t most = mai_clamp(mai_budget_share(MAI_SHARE_FAULTED_LINES) >> mai_line_shift, LEAST_HELD,
                            MOST_HELD);
    size_t newer = 0;
    uint64_t now = mai_now();
    for (size_t i = mai_pending_fault_count; i-- > 0;) {
        if (!awaits_load(mai_pending_faults[i].line) &&
            (newer++ >= most || now - mai_pending_faults[i].since > HOLD_TIME))
            end_fault(i);
    }
}

static void request_line(mai_line *line, bool write)
{
    if (mai_has_pending_fault(line)) {
        /* The line was refused a frame, and has been a window since. */
        if (mai_line_cold(line))
            mai_queue_load(line);
        mai_mover_wake();
        return;
    }
    end_old_faults();
    /* The thread will ask again, unless it has a window by then. */
    if (mai_pending_fault_count == MAI_MAX_PENDING_FAULTS) {
        mai_expose(mai_line_span(line));
        mai_uffd_wake(mai_line_address(line), mai_line_bytes(line));
        return;
    }
    bool announced = line->hold.count > line->history.readahead_holds;
    mai_traffic.line_faults++;
    mai_traffic.unannounced += mai_line_cold(line);
    mai_traffic.unpredicted += mai_line_cold(line);
    mai_pending_fault_add(line);
    mai_hold(line, write ? MAI_USE_WRITE : MAI_USE_MAY_WRITE);
    if (!announced)
        mai_observers.faulted(line);
    mai_mover_wake();
}

static void serve(mai_fault fault)
{
    mai_line *line = mai_map_line(fault.address);
    if (!line || !awaits_load(line)) {
        /* The fault was served before it was read, or the program has discarded the page unseen. */
        mai_uffd_zero(fault.address);
    } else {
        request_line(line, fault.write);
    }
}

void mai_serve_uffd_faults(void)
{
    mai_assert_locked();
    mai_fault faults[FAULTS_AT_ONCE];
    size_t count = mai_uffd_read(faults, FAULTS_AT_ONCE);
    for (size_t i = 0; i < count; i++)
        serve(faults[i]);
    end_old_faults();
}

static bool serve_load_request(uintptr_t address)
{
    mai_line *line = mai_map_line(address);
    if (!line || mai_traps_spring(address, 1))
        return line != NULL;
    if (awaits_load(line))
        request_line(line, false);
    else
        mai_expose(mai_line_span(line));
    /* The program may have protected a line that has a long-term pin. */
    return line->long_pins == 0;
}

bool mai_serve_load_requests(void)
{
    mai_assert_locked();
    return mai_cache.prot_none && !mai_cache.frozen && mai_load_requests_poll(serve_load_request);
}

void mai_make_pinnable(mai_line *line, bool may_load)
{
    mai_assert_locked();
    if (awaits_load(line) && (may_load || mai_cache.windowless))
        request_line(line, false);
    else
        mai_expose(mai_line_span(line));
}

/* A fork holds the lock while it waits for libc's, which this thread may have. */
static bool lock_or_pause(void)
{
    bool locked = mai_cache_try_lock();
    if (!locked)
        mai_sleep(POLL);
    return locked;
}

void mai_await_pinnable(mai_line *line, bool may_load)
{
    if (!lock_or_pause())
        return;
    mai_make_pinnable(line, may_load);
    mai_cache_unlock();
    mai_line_await_load(line);
}

static void serve_prot_none_unlocks(mai_line *line, uintptr_t address)
{
    bool random = mai_line_cold(line) && mai_line_advice(line) == MAI_ADVICE_RANDOM;
    if (random && mai_remote_pages_fault_unlocks(line, address))
        return;
    /* A window takes a line out of the compressed tier, which a routine sample is not worth. */
    mai_make_pinnable(line, !random || !mai_observers.expects_random(line->region));
}

void mai_await_fault(mai_line *line, uintptr_t address)
{
    while (!lock_or_pause()) {
        if (mai_line_frozen(line) || !line->prot_none)
            return;
    }
    if (line->prot_none && !mai_line_frozen(line) && !mai_line_moving(mai_line_state_of(line)))
        serve_prot_none_unlocks(line, address);
    mai_cache_unlock();
    mai_line_await_load(line);
}

void mai_pending_faults_forget(const mai_region *region)
{
    mai_assert_locked();
    for (size_t i = mai_pending_fault_count; i-- > 0;) {
        if (!region || mai_pending_faults[i].line->region == region)
            end_fault(i);
    }
}
