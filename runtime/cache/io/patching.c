#include "cache/io/patching.h"

#include "cache/core/load_queue.h"
#include "cache/core/lock.h"

mai_link mai_patch_queue = MAI_LIST_INIT(mai_patch_queue);

bool mai_line_begin_patching(mai_line *line)
{
    mai_assert_locked();
    if (line->patching.count == 0 && !mai_line_enter(line, MAI_LINE_PATCHING))
        return false;
    line->patching.count++;
    return true;
}

void mai_line_end_patching(mai_line *line)
{
    mai_assert_locked();
    if (--line->patching.count > 0)
        return;
    mai_line_enter(line, MAI_LINE_COLD);
    if (line->hold.count > 0)
        mai_queue_load(line);
}
