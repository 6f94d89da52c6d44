#include "cache/fork.h"

#include "cache/cache.h"
#include "cache/frames.h"
#include "cache/hold.h"
#include "cache/mover.h"
#include "cache/walker.h"
#include "os/log.h"

#include <string.h>

static void insist(int error)
{
    if (error != 0)
        mai_fatal("cannot give a forked child its own copy of the data: %s", strerror(-error));
}

static void each_line(void (*visit)(mai_line *line))
{
    mai_list_each (link, &mai_cache.regions) {
        mai_lines *lines = MAI_CONTAINER(link, mai_lines, link);
        for (size_t i = 0; i < lines->count; i++)
            visit(&lines->line[i]);
    }
}

static void each_run(mai_line_state state, void (*visit)(mai_line *first, size_t bytes))
{
    mai_list_each (link, &mai_cache.regions)
        mai_cache_each_run(MAI_CONTAINER(link, mai_lines, link), state, visit);
}

/* A pinned line stays writable: the system call that is using it races with the fork anyway. */
static void enter_frozen(mai_line *line)
{
    if (mai_line_state_of(line) == MAI_LINE_WANTED)
        mai_unwant(line, MAI_LINE_COLD);
    if (mai_line_state_of(line) == MAI_LINE_COLD)
        mai_line_enter(line, MAI_LINE_FROZEN);
}

static void leave_frozen(mai_line *line)
{
    if (mai_line_state_of(line) == MAI_LINE_FROZEN)
        mai_line_enter(line, MAI_LINE_COLD);
    if (mai_line_state_of(line) == MAI_LINE_COLD && line->holds > 0)
        mai_want(line);
}

static void freeze(mai_line *first, size_t bytes)
{
    insist(mai_cache.pager->freeze(mai_line_address(first), bytes));
}

static void thaw(mai_line *first, size_t bytes)
{
    insist(mai_cache.pager->thaw(mai_line_address(first), bytes));
}

static void attach(mai_line *first, size_t bytes)
{
    insist(
        mai_cache.pager->attach(mai_line_address(first), bytes, first->slot, first->owner->advice));
}

void mai_cache_before_fork(void)
{
    mai_cache_lock();
    mai_mover_pause();
    if (!mai_cache.tiering)
        return;
    mai_frames_shed(0);
    each_line(enter_frozen);
    each_run(MAI_LINE_FROZEN, freeze);
    mai_cache.store->before_fork();
}

void mai_cache_after_fork_in_parent(void)
{
    if (mai_cache.tiering) {
        mai_cache.store->after_fork(false);
        each_run(MAI_LINE_FROZEN, thaw);
        each_line(leave_frozen);
    }
    mai_mover_resume(false);
    mai_cache_unlock();
}

void mai_cache_after_fork_in_child(void)
{
    mai_walker_drop_others();
    each_line(mai_line_forget_pins);
    if (mai_cache.tiering) {
        insist(mai_cache.store->after_fork(true));
        each_run(MAI_LINE_FROZEN, attach);
        each_run(MAI_LINE_COLD, attach);
        each_line(leave_frozen);
    }
    mai_cache.traffic = (mai_traffic){0};
    insist(mai_mover_resume(true));
    mai_cache_unlock();
}
