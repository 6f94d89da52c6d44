#include "cache/core/slots.h"

#include "cache/core/state.h"
#include "os/log.h"
#include "os/sys.h"

#include <errno.h>
#include <string.h>

/* A wait is reported once, and again only after none has been seen for this long. */
#define NEW_WAIT (5 * MAI_SECOND)

static size_t slots_taken;
static bool lacking; /* a region may have lines without slots */

bool mai_store_is_bounded(void)
{
    return mai_settings.store_max != MAI_UNLIMITED && mai_settings.store_max != MAI_AUTO;
}

static bool is_within_bound(size_t slots)
{
    return !mai_store_is_bounded() ||
           slots <= mai_settings.store_max / mai_settings.replicas >> mai_line_shift;
}

static bool is_lack_of_room(int error)
{
    return error == -ENOSPC || error == -EDQUOT;
}

static const char *remedy(void)
{
    return mai_cache.windowless
               ? "give the servers more --capacity, or set MAI_PATH to a disk for the rest"
               : "set MAI_PATH to a larger disk";
}

static void report_refusal(size_t bytes, bool bounded, int error)
{
    static bool told;
    if (!told && bounded)
        mai_log("no room for %s in %s, where %s is taken: MAI_STORE_MAX is %s",
                mai_size(bytes).text, mai_cache.store->describe(),
                mai_size(mai_settings.replicas * slots_taken << mai_line_shift).text,
                mai_size(mai_settings.store_max).text);
    else if (!told)
        mai_log("no room for %s in %s: %s; %s", mai_size(bytes).text, mai_cache.store->describe(),
                strerror(-error), remedy());
    told = true;
}

static int take_run(mai_span run)
{
    size_t bytes = mai_span_bytes(run);
    size_t count = (size_t)(run.to - run.from);
    bool bounded = !is_within_bound(slots_taken + count);
    mai_slot slot;
    int error =
        bounded ? -EDQUOT : mai_cache.store->reserve(bytes, run.from->region->preallocated, &slot);
    if (error != 0) {
        lacking = true;
        report_refusal(bytes, bounded, error);
        return error;
    }
    slots_taken += count;
    for (mai_line *line = run.from; line < run.to; line++)
        line->slot = slot++;
    return 0;
}

static bool needs_slot(const mai_line *line)
{
    return line->slot == MAI_NO_SLOT && !mai_line_absent(line);
}

int mai_slots_assign(mai_span span)
{
    mai_assert_locked();
    int error = 0;
    for (mai_line *line = span.from; error == 0 && line < span.to;) {
        mai_line *first = line;
        mai_line *end = first->region->halvings > 0 ? first + 1 : span.to;
        while (line < end && needs_slot(line))
            line++;
        if (line > first)
            error = take_run((mai_span){first, line});
        else
            line++;
    }
    return error;
}

void mai_slots_assign_all(void)
{
    mai_assert_locked();
    lacking = false;
    mai_each_region_with_pools (region)
        mai_slots_assign(mai_region_span(region));
}

void mai_slots_retry(void)
{
    mai_assert_locked();
    if (lacking)
        mai_slots_assign_all();
}

void mai_slots_unassign(mai_span span)
{
    mai_assert_locked();
    while (span.from < span.to) {
        mai_slot slot = span.from->slot;
        size_t count = 0;
        for (; span.from < span.to && span.from->slot == slot + count; count++)
            span.from++->slot = MAI_NO_SLOT;
        if (slot == MAI_NO_SLOT)
            continue;
        mai_cache.store->release(slot, count);
        slots_taken -= count;
    }
}

bool mai_store_should_wait(int error, size_t bytes)
{
    static _Atomic uint64_t last_seen;
    bool could_fit = is_within_bound(mai_round_up(bytes, mai_line_size()) >> mai_line_shift);
    if (mai_settings.when_full != MAI_FULL_WAIT || !is_lack_of_room(error) || !could_fit)
        return false;
    uint64_t now = mai_now();
    uint64_t before = atomic_exchange(&last_seen, now);
    if (before == 0 || mai_less(now, before) > NEW_WAIT)
        mai_log("waiting for room for %s in %s, as MAI_STORE_FULL says", mai_size(bytes).text,
                mai_cache.store->describe());
    return true;
}

void mai_store_fail(int error, bool write)
{
    mai_fatal("cannot %s %s: %s%s%s", write ? "write to" : "read back from",
              mai_cache.store->describe(), strerror(-error), is_lack_of_room(error) ? "; " : "",
              is_lack_of_room(error) ? remedy() : "");
}

/* Lines that are smaller than their slots do not follow each other in the store. */
static bool continues(const mai_line *first, const mai_line *line)
{
    if (first->region->halvings > 0)
        return line == first;
    return line->slot - first->slot == (size_t)(line - first) &&
           line->hint.kind == first->hint.kind;
}

void mai_each_run(mai_span span, bool (*chosen)(const mai_line *line),
                  void (*visit)(mai_line *first, size_t bytes))
{
    mai_assert_locked();
    for (mai_line *line = span.from; line < span.to;) {
        mai_line *first = line;
        size_t bytes = 0;
        for (; line < span.to && chosen(line) && continues(first, line); line++)
            bytes += mai_line_bytes(line);
        if (bytes > 0)
            visit(first, bytes);
        else
            line++;
    }
}
