#include "cache/loan.h"

#include "cache/cache.h"
#include "cache/hold.h"
#include "cache/mover.h"
#include "cache/patcher.h"
#include "cache/space.h"
#include "os/sys.h"
#include "store/far/far.h"
#include "store/packed.h"

static size_t lent_lines;

bool mai_line_is_far(const mai_line *line)
{
    return mai_line_shut(line) && !mai_line_resident(line) && mai_far_has(line->slot) &&
           !mai_packed_has(line->slot);
}

bool mai_loan_add(mai_loan *loan, mai_line *line)
{
    for (size_t i = 0; line->lent && i < loan->count; i++) {
        if (loan->lines[i] == line)
            return true;
    }
    if (loan->count == MAI_MAX_LENT || mai_cache.shared || mai_mover_paused() ||
        !mai_line_cold(line) || !mai_line_is_far(line) || !mai_line_enter(line, MAI_LINE_PATCHING))
        return false;
    line->patches = 1;
    line->lent = true;
    loan->lines[loan->count++] = line;
    lent_lines++;
    return true;
}

void mai_loan_end(mai_loan *loan)
{
    for (; loan->count > 0; lent_lines--) {
        mai_line *line = loan->lines[--loan->count];
        line->lent = false;
        mai_patcher_leave_line(line);
    }
    if (mai_first_wanted() || mai_patcher_has_queue())
        mai_mover_wake();
}

bool mai_loans_outstanding(void)
{
    return lent_lines > 0;
}

void mai_loan_transfer(mai_transfer *transfers, size_t count)
{
    if (count == 0)
        return;
    mai_cache_unlock();
    for (int error; (error = mai_far_transfer(transfers, count)) != 0; mai_sleep(MAI_SPACE_PAUSE)) {
        if (!mai_space_awaits(error, mai_line_size()))
            mai_space_fail(error, transfers->write);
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
