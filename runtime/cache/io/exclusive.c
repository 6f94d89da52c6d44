#include "cache/io/exclusive.h"

#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/io/hold.h"
#include "cache/io/mover.h"
#include "cache/io/patcher.h"
#include "os/sys.h"
#include "store/far/far.h"
#include "store/packed.h"

static size_t lent_lines;

bool mai_line_is_far(const mai_line *line)
{
    return mai_line_user_only(line) && !mai_line_resident(line) && mai_far_has(line->slot) &&
           !mai_packed_has(line->slot);
}

bool mai_exclusive_add(mai_exclusive *loan, mai_line *line)
{
    for (size_t i = 0; line->lent && i < loan->count; i++) {
        if (loan->lines[i] == line)
            return true;
    }
    if (loan->count == MAI_MAX_EXCLUSIVE || mai_cache.shared || mai_mover_paused() ||
        !mai_line_cold(line) || !mai_line_is_far(line) || !mai_line_enter(line, MAI_LINE_PATCHING))
        return false;
    line->patches = 1;
    line->lent = true;
    loan->lines[loan->count++] = line;
    lent_lines++;
    return true;
}

void mai_exclusive_end(mai_exclusive *loan)
{
    for (; loan->count > 0; lent_lines--) {
        mai_line *line = loan->lines[--loan->count];
        line->lent = false;
        mai_line_end_patch(line);
    }
    if (mai_first_wanted() || mai_patcher_has_queue())
        mai_mover_wake();
}

bool mai_loans_outstanding(void)
{
    return lent_lines > 0;
}

void mai_exclusive_transfer(mai_transfer *transfers, size_t count)
{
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
