#include "cache/core/pending_faults.h"

#include "cache/core/lock.h"
#include "cache/core/section.h"
#include "os/sys.h"

mai_pending_fault mai_pending_faults[MAI_MAX_PENDING_FAULTS];
size_t mai_pending_fault_count;

void mai_pending_fault_add(mai_line *line)
{
    mai_assert_locked();
    assert(mai_pending_fault_count < MAI_MAX_PENDING_FAULTS);
    mai_pending_faults[mai_pending_fault_count++] = (mai_pending_fault){line, mai_now()};
}

void mai_pending_fault_remove(size_t index)
{
    mai_assert_locked();
    for (mai_pending_fault_count--; index < mai_pending_fault_count; index++)
        mai_pending_faults[index] = mai_pending_faults[index + 1];
}

static mai_pending_fault *fault_on(const mai_line *line)
{
    for (size_t i = 0; i < mai_pending_fault_count; i++) {
        if (mai_pending_faults[i].line == line)
            return &mai_pending_faults[i];
    }
    return NULL;
}

bool mai_has_pending_fault(const mai_line *line)
{
    mai_assert_locked();
    return fault_on(line) != NULL;
}

void mai_pending_fault_note_load(const mai_line *line)
{
    mai_assert_locked();
    mai_pending_fault *fault = fault_on(line);
    if (!fault)
        return;
    uint64_t now = mai_now();
    mai_account_stalls(line->region, (mai_stalls){.stall_ns = now - fault->since});
    fault->since = now;
}
