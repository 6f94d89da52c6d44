#include "cache/io/exclusive.h"

#include "cache/core/load_queue.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/core/wakeup.h"
#include "cache/io/patching.h"
#include "os/sys.h"
#include "store/compressed.h"
#include "store/far/far.h"

static size_t exclusive_lines;

bool mai_line_is_far(const mai_line *line)
{
    mai_assert_locked();
    return mai_line_user_only(line) && !mai_line_resident(line) && mai_far_has(line->slot) &&
           !mai_compressed_has(line->slot);
}

bool mai_exclusive_add(mai_exclusive *set, mai_line *line)
{
    mai_assert_locked();
    for (size_t i = 0; line->patching.exclusive && i < set->count; i++) {
        if (set->lines[i] == line)
            return true;
    }
    if (set->count == MAI_MAX_EXCLUSIVE || mai_cache.frozen || mai_mover_pauses > 0 ||
        !mai_line_cold(line) || !mai_line_is_far(line) || !mai_line_begin_patching(line))
        return false;
    line->patching.exclusive = true;
    set->lines[set->count++] = line;
    exclusive_lines++;
    return true;
}

void mai_exclusive_end(mai_exclusive *set)
{
    mai_assert_locked();
    for (; set->count > 0; exclusive_lines--) {
        mai_line *line = set->lines[--set->count];
        line->patching.exclusive = false;
        mai_line_end_patching(line);
    }
    mai_mover_wake_for_loads();
    if (!mai_list_empty(&mai_patch_queue))
        mai_mover_wake();
}

bool mai_exclusive_any(void)
{
    mai_assert_locked();
    return exclusive_lines > 0;
}

void mai_exclusive_transfer_unlocks(mai_transfer *transfers, size_t count)
{
    mai_assert_locked();
    if (count == 0)
        return;
    mai_cache_unlock();
    for (int error; (error = mai_far_transfer(transfers, count)) != 0;
         mai_sleep(MAI_STORE_RETRY_PAUSE)) {
        if (!mai_store_should_wait(error, mai_line_size()))
            mai_store_fail(error, transfers->write);
    }
    mai_cache_lock();
    for (const mai_transfer *done = transfers; done < transfers + count; done++)
        mai_count_transfer(done);
}

mai_transfer mai_part_of(const mai_line *line, const char *at, size_t bytes, bool write)
{
    return (mai_transfer){.bytes = bytes,
                          .slot = line->slot,
                          .skip = (size_t)(at - mai_line_address(line)),
                          .write = write,
                          .part = true};
}
