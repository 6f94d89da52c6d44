#include "cache/io/hold.h"

#include "cache/core/eviction.h"
#include "cache/core/section.h"
#include "cache/io/load.h"
#include "cache/pool_region.h"

static mai_link wanted = MAI_LIST_INIT(wanted);
static size_t wanted_bytes;

static void forbid_discard(mai_line *line)
{
    if (line->use == MAI_USE_OVERWRITE)
        line->use = MAI_USE_WRITE;
}

static void enqueue(mai_line *line)
{
    if (mai_line_frozen(line)) {
        forbid_discard(line);
        return;
    }
    mai_line_enter(line, MAI_LINE_WANTED);
    mai_list_append(&wanted, &line->link);
    wanted_bytes += mai_line_bytes(line);
}

void mai_hold(mai_line *line, mai_use use)
{
    bool cold = mai_line_state_of(line) == MAI_LINE_COLD;
    mai_install_deferred(line);
    bool alone = line->holds++ == 0;
    if (alone)
        mai_eviction_note_hold(line, use);
    if (alone || use > line->use)
        line->use = (uint8_t)use;
    if (!alone || !cold)
        forbid_discard(line);
    line->dead = false;
    if (cold) {
        mai_account_stalls(line->owner, (mai_stalls){.misses = 1});
        enqueue(line);
    }
}

void mai_release(mai_line *line)
{
    forbid_discard(line);
    if (--line->holds > 0)
        return;
    mai_install_deferred(line);
    mai_line_state state = mai_line_state_of(line);
    if (state == MAI_LINE_WANTED)
        mai_dequeue_load(line, MAI_LINE_COLD);
    /* It was written, so looking for evidence to the contrary would be a waste. */
    if (state == MAI_LINE_RESIDENT && line->use == MAI_USE_WRITE && line->copy == MAI_COPY_DIGEST)
        line->copy = MAI_COPY_STALE;
    mai_eviction_note_release(line);
}

void mai_queue_load(mai_line *line)
{
    forbid_discard(line);
    enqueue(line);
}

bool mai_dequeue_load(mai_line *line, mai_line_state state)
{
    mai_list_remove(&line->link);
    wanted_bytes -= mai_line_bytes(line);
    if (mai_line_enter(line, state))
        return true;
    mai_line_enter(line, MAI_LINE_COLD);
    return false;
}

mai_line *mai_first_wanted(void)
{
    mai_list_each (link, &wanted) {
        mai_line *line = MAI_CONTAINER(link, mai_line, link);
        if (!line->owner->enclosure || mai_pool_quota_has_room(line->owner->enclosure))
            return line;
    }
    return NULL;
}

size_t mai_wanted_bytes(void)
{
    return wanted_bytes;
}
