#include "cache/lines.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/frames.h"
#include "cache/hold.h"
#include "cache/mover.h"
#include "cache/policy.h"
#include "cache/stream.h"
#include "include/mai_abi.h"
#include "os/log.h"
#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>
#include <string.h>

static size_t offset_of(const mai_lines *lines, size_t index)
{
    return mai_min(index << mai_line_shift, lines->bytes);
}

static void release_slots(const mai_lines *lines, size_t from)
{
    for (size_t first = from, end; first < lines->count; first = end) {
        mai_slot slot = lines->line[first].slot;
        for (end = first + 1; end < lines->count && lines->line[end].slot == slot + end - first;)
            end++;
        if (slot != MAI_NO_SLOT)
            mai_cache.store->release(slot, end - first);
    }
}

/* The index of the first line that does not fit in the budget. */
static size_t first_cold(const mai_lines *lines, size_t from)
{
    size_t used = mai_budget.charged - mai_frames_pooled_bytes() + mai_wanted_bytes();
    size_t room = mai_less(mai_budget_capacity(), used);
    if (!mai_cache.tiering || lines->bytes - offset_of(lines, from) <= room)
        return lines->count;
    return from + (room >> mai_line_shift);
}

static int map(const mai_lines *lines, size_t from, size_t cold)
{
    size_t start = offset_of(lines, from);
    size_t split = offset_of(lines, cold);
    int error = mai_commit(lines->base + start, split - start);
    if (error != 0 || cold == lines->count)
        return error;
    return mai_cache.pager->attach(lines->base + split, lines->bytes - split,
                                   lines->line[cold].slot, lines->advice);
}

static void start_resident(mai_line *line, bool zeroed)
{
    size_t bytes = mai_line_bytes(line);
    void *frame = !zeroed && bytes == mai_line_size() ? mai_frame_take() : NULL;
    if (frame && mai_cache.pager->move_in(mai_line_address(line), bytes, frame) != 0) {
        mai_frame_give(frame, bytes);
        frame = NULL;
    }
    if (!frame)
        mai_budget.charged += bytes;
    line->sparse = !frame;
    line->copy = MAI_COPY_ZERO;
    mai_line_init(line, line->owner, MAI_LINE_RESIDENT);
    mai_policy_add(line);
}

/* Data that the profile calls hot is held for as long as it exists, in up to half the budget. */
static void keep_if_hot(mai_lines *lines)
{
    if (!(lines->traits & MAI_TRAIT_HOT) ||
        mai_budget.reserved + lines->bytes > mai_budget.total / 2 ||
        !mai_budget_reserve(lines->bytes))
        return;
    lines->kept_bytes = lines->bytes;
    for (size_t i = 0; i < lines->count; i++)
        mai_hold(&lines->line[i], MAI_USE_MAY_WRITE);
    mai_mover_wake();
}

int mai_lines_create(mai_lines *lines, size_t inherited, bool zeroed)
{
    lines->line = __libc_calloc(lines->count, sizeof *lines->line);
    lines->streams = (mai_link)MAI_LIST_INIT(lines->streams);
    lines->advice = MAI_ADVICE_SWEEP;
    lines->kept_bytes = 0;
    if (!lines->line)
        return -ENOMEM;
    for (size_t i = 0; i < lines->count; i++) {
        mai_line_init(&lines->line[i], lines, i < inherited ? MAI_LINE_ABSENT : MAI_LINE_COLD);
        lines->line[i].slot = MAI_NO_SLOT;
    }

    bool tiering = mai_cache_make_room(lines->bytes - offset_of(lines, inherited));
    size_t cold = first_cold(lines, inherited);
    int error = tiering ? mai_cache_take_slots(lines, inherited) : 0;
    if (error == 0 || cold == lines->count)
        error = map(lines, inherited, cold);
    if (error != 0) {
        release_slots(lines, inherited);
        __libc_free(lines->line);
        lines->line = NULL;
        return error;
    }
    for (size_t i = inherited; i < cold; i++)
        start_resident(&lines->line[i], zeroed);
    mai_frames_shed(mai_budget_capacity());
    mai_list_append(&mai_cache.regions, &lines->link);
    mai_cache.line_count += lines->count;
    if (inherited == 0)
        keep_if_hot(lines);
    return 0;
}

static mai_line *find_moving(const mai_lines *lines)
{
    for (size_t i = 0; i < lines->count; i++) {
        if (mai_line_moving(mai_line_state_of(&lines->line[i])))
            return &lines->line[i];
    }
    return NULL;
}

void mai_lines_quiet(mai_lines *lines)
{
    for (size_t i = 0; lines->kept_bytes > 0 && i < lines->count; i++)
        mai_release(&lines->line[i]);
    mai_budget.reserved -= lines->kept_bytes;
    lines->kept_bytes = 0;
    for (;;) {
        while (!mai_list_empty(&lines->streams))
            mai_stream_close(MAI_CONTAINER(lines->streams.next, mai_stream, link));
        mai_line *moving = find_moving(lines);
        if (!moving)
            return;
        mai_line_wait_unlocked(moving);
    }
}

static void destroy_from(mai_lines *lines, size_t from)
{
    for (mai_line *line = lines->line + from; line < lines->line + lines->count; line++) {
        if (mai_line_state_of(line) != MAI_LINE_RESIDENT)
            continue;
        size_t bytes = mai_line_bytes(line);
        char *at = mai_line_address(line);
        bool recycle = mai_cache.tiering && bytes == mai_line_size() &&
                       (!line->sparse || mai_resident_bytes(at, bytes) == bytes);
        mai_policy_remove(line);
        mai_frame_give(recycle ? mai_cache.pager->move_out(at, bytes) : NULL, bytes);
    }
    size_t start = offset_of(lines, from);
    if (start < lines->bytes)
        mai_munmap(lines->base + start, lines->bytes - start);
    release_slots(lines, from);
    mai_list_remove(&lines->link);
    mai_cache.line_count -= lines->count;
    __libc_free(lines->line);
    lines->line = NULL;
}

static int hand_over(mai_line *line, mai_line *heir)
{
    mai_lines *owner = heir->owner;
    mai_line_state state = mai_line_state_of(line);
    char *from = mai_line_address(line);
    char *to = mai_line_address(heir);
    if (state == MAI_LINE_RESIDENT)
        mai_policy_remove(line);
    if (heir->slot != MAI_NO_SLOT)
        mai_cache.store->release(heir->slot, 1); /* tiering began while the heir was waiting */
    memcpy(heir, line, sizeof *heir);
    mai_line_init(heir, owner, state);
    if (state == MAI_LINE_RESIDENT) {
        mai_policy_add(heir);
        return mai_cache.pager->move_in(to, mai_line_size(), from);
    }
    mai_munmap(from, mai_line_size());
    return mai_cache.pager->attach(to, mai_line_size(), heir->slot, owner->advice);
}

void mai_lines_destroy(mai_lines *lines, mai_lines *heir, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        int error = hand_over(&lines->line[i], &heir->line[i]);
        if (error != 0)
            mai_fatal("cannot move %s for realloc: %s", mai_size(lines->bytes).text,
                      strerror(-error));
    }
    destroy_from(lines, count);
    if (count > 0)
        keep_if_hot(heir);
}
