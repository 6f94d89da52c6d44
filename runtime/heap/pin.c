#include "heap/pin.h"

#include "cache/core/address_map.h"
#include "cache/core/state.h"
#include "cache/io/fault.h"
#include "cache/io/freeze.h"
#include "cache/io/long_pin.h"
#include "cache/io/trap.h"
#include "cache/predict/predictor.h"
#include "os/thread.h"

/* A buffer of more lines is not loaded for the kernel if that can be avoided, as it may not fit. */
#define MOST_LOADED_LINES 3

static void await_writable(mai_line *line)
{
    if (mai_line_moving(mai_line_state_of(line)))
        mai_predictor_await(line);
    while (!mai_line_await_rest(line))
        mai_await_thaw_in_handler(line);
}

static void pin(mai_line *line, bool may_load)
{
    while (!mai_line_pin(line)) {
        await_writable(line);
        if (mai_line_user_only(line))
            mai_await_pinnable(line, may_load);
    }
}

void mai_pin_as_it_is(mai_line *line)
{
    pin(line, false);
}

/* The runtime's own threads pin nothing, since the fabric thread gives the kernel moving lines. */
static mai_span span_to_pin(uintptr_t start, size_t bytes)
{
    return mai_own_thread() ? (mai_span){0} : mai_map_span(start, bytes);
}

bool mai_is_large_to_pin(uintptr_t start, size_t bytes)
{
    mai_span span =
        mai_cache.windowless && mai_cache.tiering ? span_to_pin(start, bytes) : (mai_span){0};
    return span.to - span.from > MOST_LOADED_LINES;
}

bool mai_pin_range(uintptr_t start, size_t bytes)
{
    mai_span span = span_to_pin(start, bytes);
    if (mai_is_large_to_pin(start, bytes)) {
        mai_cache_lock();
        mai_long_pin_require_room(span);
        mai_cache_unlock();
    }
    for (mai_line *line = span.from; line < span.to; line++)
        pin(line, span.to - span.from <= MOST_LOADED_LINES);
    if (span.from)
        mai_traps_spring(start, bytes);
    return span.from != NULL;
}

void mai_unpin_range(uintptr_t start, size_t bytes)
{
    mai_span span = span_to_pin(start, bytes);
    for (mai_line *line = span.from; line < span.to; line++)
        mai_line_unpin(line);
}

void mai_pin_until_free(uintptr_t start, size_t bytes, bool resident)
{
    mai_span span = mai_map_span(start, bytes);
    while (span.from < span.to && span.from->pinned_until_free)
        span.from++;
    if (span.from == span.to)
        return;
    mai_cache_lock();
    if (!resident || !mai_long_pin_resident_unlocks(span))
        mai_long_pin_unlocks(span);
    for (mai_line *line = span.from; line < span.to; line++)
        line->pinned_until_free = true;
    mai_cache_unlock();
}

bool mai_migration_explains_fault(const void *address, const void *context)
{
    mai_line *line = mai_map_line((uintptr_t)address);
    if (!line || mai_cache_locked())
        return false;
    if (mai_traps_spring((uintptr_t)address, 1))
        return true;
    await_writable(line);
    if (!line->prot_none)
        return mai_line_explains_fault(line, context);
    mai_await_fault(line, (uintptr_t)address);
    if (mai_line_moving(mai_line_state_of(line)))
        mai_line_await_rest(line);
    return true;
}
