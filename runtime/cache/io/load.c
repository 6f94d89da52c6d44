#include "cache/io/load.h"

#include "cache/core/kernel_reads.h"
#include "os/sys.h"

#define MAX_WAITING 128
#define PATIENCE (10 * MAI_MILLISECOND)

/* `started` is when each began to wait. */
static mai_move waiting[MAX_WAITING];
static size_t waiting_count;

bool mai_landing_defer(const mai_move *move)
{
    bool shows_touches = mai_line_user_only(move->line) || move->hiding;
    if (!move->line->sighting.expected || !shows_touches || mai_kernel_reads_running() ||
        waiting_count == MAX_WAITING)
        return false;
    waiting[waiting_count] = *move;
    waiting[waiting_count++].started = mai_now();
    return true;
}

static void land(size_t index)
{
    mai_move move = waiting[index];
    waiting[index] = waiting[--waiting_count];
    move.line->sighting.expected = false;
    mai_move_land(&move);
}

void mai_install_deferred(mai_line *line)
{
    if (!line->sighting.expected)
        return;
    line->sighting.expected = false;
    for (size_t i = waiting_count; i-- > 0;) {
        if (waiting[i].line == line)
            land(i);
    }
}

void mai_install_all_deferred(void)
{
    while (waiting_count > 0)
        land(waiting_count - 1);
}

void mai_install_overdue(void)
{
    uint64_t now = mai_now();
    for (size_t i = waiting_count; i-- > 0;) {
        if (now - waiting[i].started > PATIENCE)
            land(i);
    }
}
