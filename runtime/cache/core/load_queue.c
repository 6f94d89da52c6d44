#include "cache/core/load_queue.h"

#include "cache/core/lock.h"
#include "cache/core/pool_quota.h"

static mai_link wanted = MAI_LIST_INIT(wanted);
static size_t wanted_bytes;

void mai_forbid_discard(mai_line *line)
{
    mai_assert_locked();
    if (line->hold.use == MAI_USE_OVERWRITE)
        line->hold.use = MAI_USE_WRITE;
}

void mai_queue_load_or_overwrite(mai_line *line)
{
    mai_assert_locked();
    if (mai_line_frozen(line)) {
        mai_forbid_discard(line);
        return;
    }
    mai_line_enter(line, MAI_LINE_WANTED);
    mai_list_append(&wanted, &line->link);
    wanted_bytes += mai_line_bytes(line);
}

void mai_queue_load(mai_line *line)
{
    mai_assert_locked();
    mai_forbid_discard(line);
    mai_queue_load_or_overwrite(line);
}

bool mai_dequeue_load(mai_line *line, mai_line_state state)
{
    mai_assert_locked();
    mai_list_remove(&line->link);
    wanted_bytes -= mai_line_bytes(line);
    if (mai_line_enter(line, state))
        return true;
    mai_line_enter(line, MAI_LINE_COLD);
    return false;
}

mai_line *mai_first_wanted(void)
{
    mai_assert_locked();
    mai_list_each (link, &wanted) {
        mai_line *line = MAI_CONTAINER(link, mai_line, link);
        if (!line->region->pool || mai_pool_quota_has_room(line->region->pool))
            return line;
    }
    return NULL;
}

size_t mai_wanted_bytes(void)
{
    mai_assert_locked();
    return wanted_bytes;
}
