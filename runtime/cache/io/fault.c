#include "cache/io/fault.h"

#include "cache/core/budget.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/io/hold.h"
#include "cache/io/mover.h"
#include "cache/io/remote_pages.h"
#include "cache/io/trap.h"
#include "cache/predict/predictor.h"
#include "cache/predict/sampling.h"
#include "os/remote_copy.h"
#include "os/sys.h"
#include "pager/uffd.h"

#define MAX_DEMANDS 256
#define FAULTS_AT_ONCE 16
/* One instruction may need several lines. So many that have arrived are held, for so long. */
#define LEAST_HELD 2
#define MOST_HELD 8
#define HOLD_TIME (20 * MAI_MILLISECOND)
#define POLL (20 * MAI_MICROSECOND)

typedef struct demand {
    mai_line *line;
    uint64_t since; /* it was made, or met */
} demand;

static demand demands[MAX_DEMANDS]; /* oldest first */
static size_t demand_count;

static bool is_out(const mai_line *line)
{
    return mai_line_user_only(line) && !mai_line_resident(line);
}

static void end(size_t index)
{
    mai_line *line = demands[index].line;
    if (is_out(line))
        mai_uffd_wake(mai_line_address(line), mai_line_bytes(line));
    mai_release(line);
    for (demand_count--; index < demand_count; index++)
        demands[index] = demands[index + 1];
}

static void end_old(void)
{
    size_t most = mai_clamp(mai_budget.total / 16 >> mai_line_shift, LEAST_HELD, MOST_HELD);
    size_t newer = 0;
    uint64_t now = mai_now();
    for (size_t i = demand_count; i-- > 0;) {
        if (!is_out(demands[i].line) && (newer++ >= most || now - demands[i].since > HOLD_TIME))
            end(i);
    }
}

static demand *demand_for(const mai_line *line)
{
    for (demand *made = demands; made < demands + demand_count; made++) {
        if (made->line == line)
            return made;
    }
    return NULL;
}

static void make(mai_line *line, bool write)
{
    if (demand_for(line)) {
        /* It was refused a frame, and has been a window since. */
        if (mai_line_cold(line))
            mai_queue_load(line);
        mai_mover_wake();
        return;
    }
    end_old();
    /* The thread will ask again, unless it has a window by then. */
    if (demand_count == MAX_DEMANDS) {
        mai_expose((mai_span){line, line + 1});
        mai_uffd_wake(mai_line_address(line), mai_line_bytes(line));
        return;
    }
    bool announced = line->holds > line->sighting.leads;
    mai_cache.traffic.demands++;
    mai_cache.traffic.unannounced += mai_line_cold(line);
    mai_cache.traffic.surprises += mai_line_cold(line);
    demands[demand_count++] = (demand){line, mai_now()};
    mai_hold(line, write ? MAI_USE_WRITE : MAI_USE_MAY_WRITE);
    if (!announced)
        mai_predictor_touch(&line, 1);
    mai_mover_wake();
}

bool mai_is_demanded(const mai_line *line)
{
    return demand_for(line) != NULL;
}

void mai_demand_met(const mai_line *line)
{
    demand *made = demand_for(line);
    if (!made)
        return;
    uint64_t now = mai_now();
    mai_account_stalls(line->owner, (mai_stalls){.stall_ns = now - made->since});
    made->since = now;
}

static void serve(mai_fault fault)
{
    mai_region *region = mai_cache.hooks.region_at(fault.address);
    mai_line *line = region ? &region->line[mai_line_index(region, fault.address)] : NULL;
    void *page = (void *)(fault.address & -mai_page_bytes());
    if (!line || !mai_line_user_only(line)) {
        /* It was served before it was read, or the program has discarded the page unseen. */
        mai_uffd_zero(fault.address);
    } else if (!fault.tracked && !mai_line_resident(line)) {
        make(line, fault.write);
    } else {
        if (fault.tracked && mai_line_resident(line)) {
            mai_cache.traffic.write_faults++;
            mai_expose((mai_span){line, line + 1});
        }
        /* If the line is moving, the thread comes back until the barrier stops it. */
        mai_uffd_wake(page, mai_page_bytes());
    }
}

void mai_serve_uffd_faults(void)
{
    mai_fault faults[FAULTS_AT_ONCE];
    size_t count = mai_uffd_read(faults, FAULTS_AT_ONCE);
    for (size_t i = 0; i < count; i++)
        serve(faults[i]);
    end_old();
}

static bool grant(uintptr_t address)
{
    mai_region *region = mai_cache.hooks.region_at(address);
    mai_line *line = region ? &region->line[mai_line_index(region, address)] : NULL;
    if (!line || mai_traps_spring(address, 1))
        return line != NULL;
    if (is_out(line))
        make(line, false);
    else
        mai_expose((mai_span){line, line + 1});
    /* The program may have protected it. */
    return line->anchors == 0;
}

bool mai_serve_load_requests(void)
{
    return mai_cache.guards && !mai_cache.shared && mai_load_requests_poll(grant);
}

void mai_make_pinnable(mai_line *line, bool may_load)
{
    if (is_out(line) && (may_load || mai_cache.windowless))
        make(line, false);
    else
        mai_expose((mai_span){line, line + 1});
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

static void serve_guarded(mai_line *line, uintptr_t address)
{
    bool probed = mai_line_cold(line) && mai_line_advice(line) == MAI_ADVICE_RANDOM;
    if (probed && mai_remote_pages_fault(line, address))
        return;
    /* A window takes a line out of the compressed tier, which a routine trial is not worth. */
    mai_make_pinnable(line, !probed || !mai_sampling_expects_random(line->owner));
}

void mai_await_fault(mai_line *line, uintptr_t address)
{
    while (!lock_or_pause()) {
        if (mai_line_frozen(line) || !line->guarded)
            return;
    }
    if (line->guarded && !mai_line_frozen(line) && !mai_line_moving(mai_line_state_of(line)))
        serve_guarded(line, address);
    mai_cache_unlock();
    mai_line_await_load(line);
}

void mai_pending_faults_forget(const mai_region *region)
{
    for (size_t i = demand_count; i-- > 0;) {
        if (!region || demands[i].line->owner == region)
            end(i);
    }
}
