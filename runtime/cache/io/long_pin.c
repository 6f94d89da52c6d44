#include "cache/io/long_pin.h"

#include "cache/core/budget.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/io/fault.h"
#include "cache/io/freeze.h"
#include "cache/io/stream.h"
#include "cache/io/tracking.h"
#include "cache/io/trap.h"
#include "os/log.h"
#include "os/memory.h"

/* A line that a system call has pinned cannot be loaded until the call ends. */
#define LOAD_ATTEMPTS 100

bool mai_long_pin_fits(size_t bytes)
{
    mai_assert_locked();
    /* Only a limit that kills is worth failing the program's call for. */
    const mai_limit *limit = mai_memory_limit();
    size_t most = limit->soft || mai_budget->by_target ? limit->hard_bytes : mai_budget_total();
    return mai_charged(MAI_FOR_LONG_PINS) + bytes <= mai_less(most, 2 * mai_line_size());
}

void mai_long_pin_require_room(mai_span span)
{
    mai_assert_locked();
    size_t bytes = 0;
    bool all_in = true;
    for (const mai_line *line = span.from; mai_cache.windowless && line < span.to; line++) {
        bytes += line->long_pins == 0 ? mai_line_bytes(line) : 0;
        all_in &= mai_line_resident(line);
    }
    if (!all_in && !mai_long_pin_fits(bytes))
        mai_fatal("one call needs %s of far memory in place at once, which the limit has no room "
                  "for; use a scratch disk in place of MAI_STORE, or raise the limit",
                  mai_size(bytes).text);
}

/* Works on the first line of the span. The caller then tries to pin it again. */
static void make_pinnable_unlocks(mai_span span)
{
    mai_line *line = span.from;
    mai_expose(mai_cache.windowless ? mai_line_span(line) : span);
    if (mai_line_user_only(line) && !mai_line_moving(mai_line_state_of(line)))
        mai_make_pinnable(line, true);
    if (mai_line_user_only(line) || mai_line_moving(mai_line_state_of(line)))
        mai_line_wait_unlocks(line);
}

void mai_long_pin_unlocks(mai_span span)
{
    mai_assert_locked();
    mai_long_pin_require_room(span);
    span.from->region->ever_long_pinned = true;
    for (mai_line *line = span.from; line < span.to; line++) {
        while (line->long_pins == 0 && !mai_line_pin(line)) {
            if (mai_line_frozen(line))
                mai_await_thaw_unlocks(line);
            else
                make_pinnable_unlocks((mai_span){line, span.to});
        }
        if (line->long_pins++ == 0 && mai_line_resident(line))
            mai_charge(MAI_FOR_LONG_PINS, mai_line_bytes(line));
        mai_untrack(line); /* whoever pins it may register it with a userfaultfd next */
        line->frame.fragmented = true;
    }
    mai_traps_lift(span, MAI_TRAP_OF_ANY);
}

/* Returns how much of the lines has no long-term pin yet. `missing` is how much of that is cold. */
static size_t unpinned_bytes(mai_span span, size_t *missing)
{
    size_t unpinned = 0;
    *missing = 0;
    for (const mai_line *line = span.from; line < span.to; line++) {
        unpinned += line->long_pins == 0 ? mai_line_bytes(line) : 0;
        *missing += line->long_pins == 0 && !mai_line_resident(line) ? mai_line_bytes(line) : 0;
    }
    return unpinned;
}

bool mai_long_pin_resident_unlocks(mai_span span)
{
    mai_assert_locked();
    mai_traps_lift(span, MAI_TRAP_OF_ANY);
    size_t missing;
    size_t unpinned = unpinned_bytes(span, &missing);
    if (missing > 0 && !mai_long_pin_fits(unpinned))
        return false;
    uintptr_t last = (uintptr_t)mai_line_address(span.to - 1);
    mai_range range = {(uintptr_t)mai_line_address(span.from), last + 1};
    mai_stream stream;
    mai_stream_force(&stream, span.from->region, range);
    mai_charge(MAI_FOR_LONG_PINS, unpinned);
    for (int attempt = 0; stream.region && missing > 0 && attempt < LOAD_ATTEMPTS; attempt++) {
        mai_sleep_unlocks(attempt > 0 ? MAI_MILLISECOND : 0);
        mai_await_thaw_all_unlocks();
        mai_stream_await_unlocks(&stream, range);
        if (stream.region)
            unpinned_bytes(span, &missing);
    }
    mai_uncharge(MAI_FOR_LONG_PINS, unpinned);
    if (!stream.region)
        return false;
    mai_long_pin_unlocks(span);
    mai_stream_close(&stream);
    return true;
}

void mai_long_unpin(mai_span span)
{
    mai_assert_locked();
    for (mai_line *line = span.from; line < span.to; line++) {
        line->long_pins--;
        if (line->long_pins > 0)
            continue;
        if (mai_line_resident(line))
            mai_uncharge(MAI_FOR_LONG_PINS, mai_line_bytes(line));
        mai_line_unpin(line);
    }
}
