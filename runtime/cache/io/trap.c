#include "cache/io/trap.h"

#include "cache/core/budget.h"
#include "cache/core/kernel_reads.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "os/sys.h"
#include "pager/barrier.h"

#include <errno.h>
#include <sched.h>

/*
 * A trap's word is the address of its page, plus one of these. ARMED is the only state that may be
 * left without the cache lock.
 */
enum {
    UNUSED,
    CHANGING, /* by a thread that has its signals blocked, and waits for nothing */
    ARMED,
    SPRUNG,
    STATE_MASK = 3,
};

typedef struct trap {
    _Atomic uintptr_t word;
    mai_trap_owner owner;
    mai_trap_report report;
} trap;

static trap traps[MAI_MAX_TRAPS];
static atomic_size_t armed_count;

static uintptr_t settled_word(trap *it)
{
    uintptr_t word;
    while (((word = it->word) & STATE_MASK) == CHANGING)
        sched_yield();
    return word;
}

/* Returns false if it is no longer as `word` says. The caller must give it its next state. */
static bool disarm(trap *it, uintptr_t word)
{
    if ((word & STATE_MASK) != ARMED ||
        !atomic_compare_exchange_strong(&it->word, &word, word - ARMED + CHANGING))
        return false;
    mai_check_mapping(mai_unprotect((void *)it->report.page, mai_page_bytes()), "unprotect");
    /* Other threads may have faulted on it meanwhile. */
    mai_line_note_move(it->report.line);
    mai_line_unpin(it->report.line);
    armed_count--;
    return true;
}

bool mai_traps_spring(uintptr_t start, size_t bytes)
{
    static _Atomic uint64_t touches;
    bool any = false;
    for (trap *it = traps; armed_count > 0 && it < traps + MAI_MAX_TRAPS; it++) {
        uintptr_t word = it->word;
        uintptr_t page = word & ~(uintptr_t)STATE_MASK;
        if ((word & STATE_MASK) == SPRUNG || page + mai_page_bytes() <= start ||
            mai_less(page, start) >= bytes || word == UNUSED)
            continue;
        any = true;
        uint64_t signals = mai_block_signals();
        if (settled_word(it) == page + ARMED && disarm(it, page + ARMED)) {
            it->report.sequence = ++touches;
            it->word = page + SPRUNG;
        }
        settled_word(it);
        mai_restore_signals(signals);
    }
    return any;
}

static unsigned count_armed_on(const mai_line *line)
{
    unsigned count = 0;
    for (trap *it = traps; it < traps + MAI_MAX_TRAPS; it++)
        count += (it->word & STATE_MASK) == ARMED && it->report.line == line;
    return count;
}

static bool has_room_for(const mai_line *line)
{
    size_t bytes = mai_line_bytes(line);
    for (trap *it = traps; it < traps + MAI_MAX_TRAPS; it++) {
        const mai_line *other = (it->word & STATE_MASK) == ARMED ? it->report.line : NULL;
        if (other == line)
            return true;
        if (other && mai_line_resident(other))
            bytes += mai_line_bytes(other) / mai_max(count_armed_on(other), 1);
    }
    return !mai_line_resident(line) || !mai_cache.tiering ||
           bytes <= mai_budget_share(MAI_SHARE_TRAPS);
}

/* A system call pins and then looks for traps, so it either shows here or waits for this one. */
static bool protect(const trap *it)
{
    mai_line *line = it->report.line;
    mai_expose(mai_line_span(line));
    if (!mai_line_pin(line))
        return false;
    unsigned pins = mai_line_pins(line);
    if (pins <= 1 + count_armed_on(line) &&
        mai_hide((void *)it->report.page, mai_page_bytes()) == 0)
        return true;
    mai_line_unpin(line);
    return false;
}

int mai_trap_arm(mai_region *region, uintptr_t page, mai_trap_owner owner, size_t label)
{
    mai_assert_locked();
    mai_line *line = mai_line_in(region, page);
    trap *chosen = NULL;
    for (trap *it = traps; it < traps + MAI_MAX_TRAPS; it++) {
        uintptr_t word = settled_word(it);
        if (word == page + ARMED)
            return -EBUSY;
        chosen = !chosen && word == UNUSED ? it : chosen;
    }
    if (!chosen)
        return -ENOMEM;
    if (!has_room_for(line) || !mai_kernel_reads_block())
        return -EBUSY;
    mai_cache.hooks.install_fault_handler();
    chosen->owner = owner;
    chosen->report = (mai_trap_report){line, page, label, 0};
    armed_count++;
    chosen->word = page + CHANGING;
    bool armed = protect(chosen);
    armed_count -= !armed;
    chosen->word = armed ? page + ARMED : UNUSED;
    line->frame.fragmented |= armed;
    mai_kernel_reads_unblock();
    return armed ? 0 : -EBUSY;
}

size_t mai_traps_list(const mai_region *region, mai_trap_owner owner, mai_trap_report *reports)
{
    mai_assert_locked();
    size_t count = 0;
    for (trap *it = traps; it < traps + MAI_MAX_TRAPS; it++) {
        uintptr_t state = settled_word(it) & STATE_MASK;
        const mai_trap_report *report = &it->report;
        if (state != UNUSED && it->owner & owner && (!region || report->line->region == region))
            reports[count++] = (mai_trap_report){report->line, report->page, report->label,
                                                 state == SPRUNG ? report->sequence : 0};
    }
    return count;
}

static void remove_traps(mai_span span, mai_trap_owner owner, bool sprung_too)
{
    for (trap *it = traps; it < traps + MAI_MAX_TRAPS; it++) {
        const mai_line *line = it->report.line;
        if (it->word == UNUSED || !(it->owner & owner) ||
            (span.from &&
             (line->region != span.from->region || line < span.from || line >= span.to)))
            continue;
        bool lifted = disarm(it, settled_word(it));
        if (!lifted)
            settled_word(it);
        if (lifted || sprung_too)
            it->word = UNUSED;
    }
}

void mai_traps_lift(mai_span span, mai_trap_owner owner)
{
    mai_assert_locked();
    remove_traps(span, owner, false);
}

void mai_traps_forget(mai_span span, mai_trap_owner owner)
{
    mai_assert_locked();
    remove_traps(span, owner, true);
}
