#include "cache/cache.h"

#include "cache/budget.h"
#include "cache/mover.h"
#include "include/mai_abi.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/settings.h"

#include <string.h>

/* Loops shorter than this cost more to announce than to run. */
#define MIN_TRIPS 256

MAI_EXPORT uint64_t __mai_min_trips = MAI_NEVER;

mai_cache_state mai_cache = {
    .store = &mai_file_store,
    .pager = &mai_mapped_pager,
    .regions = MAI_LIST_INIT(mai_cache.regions),
};

void mai_cache_init(void)
{
    /* Each resident line can cost two mappings, and half of all are left to the program. */
    size_t most_lines = mai_max_mappings() / 4;
    size_t limit = mai_memory_limit()->bytes;
    while (limit != MAI_UNLIMITED && limit >> mai_line_shift > most_lines)
        mai_line_shift++;
}

int mai_cache_take_slots(mai_lines *lines, size_t from)
{
    static bool told;
    size_t bytes = mai_less(lines->bytes, from << mai_line_shift);
    mai_slot first = 0;
    int error = bytes > 0 ? mai_cache.store->reserve(bytes, &first) : 0;
    if (error != 0 && !told) {
        mai_log("no room for %s in %s: %s; set MAI_PATH to a larger disk", mai_size(bytes).text,
                mai_cache.store->describe(), strerror(-error));
        told = true;
    }
    for (size_t i = from; error == 0 && i < lines->count; i++)
        lines->line[i].slot = first++;
    return error;
}

static int start_tiering(void)
{
    int error = mai_cache.store->open(mai_line_size());
    if (error == 0)
        error = mai_mover_start();
    if (error != 0)
        return error;
    mai_cache.pager->start(mai_cache.store);
    mai_cache.before_tiering();
    /* A region that gets no slots stays resident. */
    mai_list_each (link, &mai_cache.regions)
        mai_cache_take_slots(MAI_CONTAINER(link, mai_lines, link), 0);
    mai_budget_start_sharing();
    mai_cache.tiering = true;
    __atomic_store_n(&__mai_min_trips, MIN_TRIPS, __ATOMIC_RELAXED);
    mai_mover_wake();
    return 0;
}

bool mai_cache_make_room(size_t bytes)
{
    if (mai_cache.tiering || mai_cache.unusable)
        return mai_cache.tiering;
    mai_outlook outlook = mai_budget_outlook(bytes);
    if (outlook == MAI_OUTLOOK_WATCH)
        mai_mover_start();
    if (outlook != MAI_OUTLOOK_SHORT)
        return false;
    int error = start_tiering();
    if (error != 0) {
        mai_log("memory is short but data cannot be moved out: %s; going on in memory alone",
                strerror(-error));
        mai_cache.unusable = true;
    }
    return mai_cache.tiering;
}

void mai_cache_each_run(mai_lines *lines, mai_line_state state,
                        void (*visit)(mai_line *first, size_t bytes))
{
    mai_line *end = lines->line + lines->count;
    for (mai_line *line = lines->line; line < end;) {
        mai_line *first = line;
        size_t bytes = 0;
        for (; line < end && mai_line_state_of(line) == state &&
               line->slot - first->slot == (size_t)(line - first);
             line++)
            bytes += mai_line_bytes(line);
        if (bytes > 0)
            visit(first, bytes);
        else
            line++;
    }
}

static void advise_run(mai_line *first, size_t bytes)
{
    mai_cache.pager->advise(mai_line_address(first), bytes, first->owner->advice);
}

void mai_cache_advise(mai_lines *lines, mai_advice advice)
{
    if (lines->advice == advice)
        return;
    lines->advice = advice;
    mai_cache_each_run(lines, MAI_LINE_COLD, advise_run);
}

static void trim_run(mai_line *first, size_t bytes)
{
    mai_cache.pager->trim(mai_line_address(first), bytes, first->slot);
}

void mai_cache_trim(void)
{
    mai_list_each (link, &mai_cache.regions)
        mai_cache_each_run(MAI_CONTAINER(link, mai_lines, link), MAI_LINE_COLD, trim_run);
}
