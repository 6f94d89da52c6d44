#include "cache/lines.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/demand.h"
#include "cache/frames.h"
#include "cache/hint.h"
#include "cache/keeper.h"
#include "cache/leaves.h"
#include "cache/paging.h"
#include "cache/patcher.h"
#include "cache/policy.h"
#include "cache/predictor.h"
#include "cache/share.h"
#include "cache/space.h"
#include "cache/stream.h"
#include "cache/victim.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"
#include "pager/barrier.h"
#include "pager/uffd.h"

#include <errno.h>
#include <string.h>

/* A temporary is known to be due, so it outlasts the lines that only seem to be. */
#define TEMPORARY_CREDIT 15

static size_t offset_of(const mai_lines *lines, size_t index)
{
    return mai_min(index << mai_line_shift, lines->bytes);
}

static int map(const mai_lines *lines, size_t from, size_t cold, bool huge)
{
    size_t start = offset_of(lines, from);
    size_t split = offset_of(lines, cold);
    int error = split > start ? mai_commit(lines->base + start, split - start, huge) : 0;
    if (error != 0 || cold == lines->count)
        return error;
    return mai_attach((mai_span){lines->line + cold, lines->line + lines->count});
}

static void start_resident(mai_line *line, mai_wish wish, bool huge)
{
    size_t bytes = mai_line_bytes(line);
    bool recycle = bytes == mai_line_size() && (!wish.zeroed || huge || wish.temporary);
    void *frame = recycle ? mai_frame_take() : NULL;
    if (frame && wish.zeroed)
        memset(frame, 0, bytes);
    if (frame && mai_put_frame(mai_line_address(line), bytes, frame) != 0) {
        mai_frame_give(frame, bytes);
        frame = NULL;
    }
    if (!frame)
        mai_budget.charged += bytes;
    line->untouched = frame ? 0 : (uint32_t)bytes;
    line->ragged = !frame && !huge;
    line->copy = MAI_COPY_ZERO;
    mai_line_init(line, line->owner, MAI_LINE_RESIDENT);
    mai_policy_add(line);
    if (wish.temporary) {
        mai_policy_expect(line);
        line->credit = TEMPORARY_CREDIT;
    }
}

/* The kernel refuses what is hopeless too, and records of the lines are not free. */
static bool hopeless(const mai_lines *lines)
{
    const mai_limit *limit = mai_memory_limit();
    if (limit->bytes == MAI_UNLIMITED || mai_cache.unusable)
        return lines->bytes > mai_machine_memory();
    return lines->count > limit->hard_bytes / 4 * 3 / sizeof(mai_line);
}

static bool make_records(mai_lines *lines, size_t inherited, mai_placement placement)
{
    lines->line = mai_meta_new(lines->count, sizeof *lines->line);
    lines->streams = (mai_link)MAI_LIST_INIT(lines->streams);
    lines->order = (mai_link)MAI_LIST_INIT(lines->order);
    lines->advice = placement.sparse ? MAI_ADVICE_PROBE : MAI_ADVICE_SWEEP;
    lines->advice_before_trial = lines->advice;
    lines->scattered_pages = lines->dense_pages = 0;
    lines->planned = lines->section;
    lines->keeping = (mai_keeping){0};
    lines->habits = (mai_habits){0};
    lines->toll = (mai_toll){0};
    lines->packing = (mai_packing){0};
    lines->firm = placement.firm;
    lines->ever_anchored = lines->all_locked = false;
    for (size_t i = 0; lines->line && i < lines->count; i++) {
        mai_line_init(&lines->line[i], lines, i < inherited ? MAI_LINE_ABSENT : MAI_LINE_COLD);
        lines->line[i].slot = MAI_NO_SLOT;
    }
    return lines->line != NULL;
}

static void enrol(mai_lines *lines, size_t cold_bytes)
{
    if (mai_cache.tiering)
        mai_cache.hooks.take_faults();
    mai_frames_shed(mai_budget_capacity());
    mai_list_append(&mai_cache.regions, &lines->link);
    mai_cache.traffic.placed += cold_bytes;
    mai_cache.traffic.shut_regions +=
        mai_pager_of(&lines->line[lines->count - 1]) == &mai_uffd_pager;
    mai_cache.region_count++;
    mai_cache.line_count += lines->count;
    mai_budget.footprint += lines->bytes;
    mai_victim_forget(lines);
    mai_section_enter(lines);
}

static int create(mai_lines *lines, size_t inherited, mai_wish wish)
{
    mai_placement placement = mai_placement_for(wish);
    if (!make_records(lines, inherited, placement))
        return -ENOMEM;
    bool whole = placement.resident_bytes == wish.bytes;
    size_t cold = whole ? lines->count : inherited + (placement.resident_bytes >> mai_line_shift);

    int error = mai_cache.tiering && !mai_cache.shared ? mai_space_take(mai_lines_whole(lines)) : 0;
    if (error == 0 || whole)
        error = map(lines, inherited, cold, placement.huge);
    if (error != 0) {
        mai_space_release((mai_span){lines->line + inherited, lines->line + lines->count});
        mai_meta_free(lines->line);
        lines->line = NULL;
        return error;
    }
    for (size_t i = inherited; i < cold; i++)
        start_resident(&lines->line[i], wish, placement.huge);
    enrol(lines, lines->bytes - offset_of(lines, cold));
    return 0;
}

int mai_lines_create(mai_lines *lines, size_t inherited, mai_wish wish)
{
    if (hopeless(lines))
        return -ENOMEM;
    wish.bytes = lines->bytes - offset_of(lines, inherited);
    wish.probed = mai_is_table(lines->section);
    int error;
    while ((error = create(lines, inherited, wish)) != 0 && mai_space_awaits(error, wish.bytes))
        mai_cache_sleep(MAI_SPACE_PAUSE);
    return error;
}

/* Only zeros can become cold without being written. Returns the bytes that did. */
static size_t adopt_line(mai_line *line, bool cold)
{
    char *start = mai_line_address(line);
    size_t bytes = mai_line_bytes(line);
    bool fresh = mai_resident_bytes(start, bytes) == 0;
    mai_madvise(start, bytes, MADV_HUGEPAGE);
    if (cold && line->slot != MAI_NO_SLOT && mai_all_zero(start, bytes) &&
        mai_attach((mai_span){line, line + 1}) == 0)
        return bytes;
    line->ragged = true; /* it may be a mapping of the program's file */
    line->untouched = fresh ? (uint32_t)bytes : 0;
    line->copy = MAI_COPY_ZERO;
    mai_budget.charged += bytes;
    mai_line_init(line, line->owner, MAI_LINE_RESIDENT);
    mai_policy_add(line);
    return 0;
}

int mai_lines_adopt(mai_lines *lines)
{
    /* Old programs declare far more than they use, so it is as a calloc. */
    mai_placement placement = mai_placement_for((mai_wish){.bytes = lines->bytes, .zeroed = true});
    if (!make_records(lines, 0, placement))
        return -ENOMEM;
    if (mai_cache.tiering && !mai_cache.shared)
        mai_space_take(mai_lines_whole(lines));
    size_t cold_bytes = 0;
    for (size_t i = 0; i < lines->count; i++)
        cold_bytes +=
            adopt_line(&lines->line[i], offset_of(lines, i + 1) > placement.resident_bytes);
    enrol(lines, cold_bytes);
    return 0;
}

static mai_line *find_busy(const mai_lines *lines, size_t heirs)
{
    for (size_t i = 0; i < lines->count; i++) {
        mai_line *line = &lines->line[i];
        if (mai_line_moving(mai_line_state_of(line)) || (i < heirs && mai_line_frozen(line)))
            return line;
    }
    return NULL;
}

void mai_lines_quiet(mai_lines *lines, size_t heirs)
{
    for (;;) {
        mai_keeper_release(lines);
        while (!mai_list_empty(&lines->streams))
            mai_stream_close(MAI_CONTAINER(lines->streams.next, mai_stream, link));
        mai_predictor_forget(lines);
        mai_demands_forget(lines);
        mai_hint_forget(lines);
        mai_victim_forget(lines);
        mai_patcher_forget(lines);
        mai_line *busy = find_busy(lines, heirs);
        if (!busy)
            return;
        if (mai_line_frozen(busy))
            mai_share_claim(busy);
        else
            mai_line_wait_unlocked(busy);
    }
}

void mai_line_end_frame(mai_line *line)
{
    size_t bytes = mai_line_bytes(line);
    char *at = mai_line_address(line);
    bool recycle = mai_cache.tiering && !mai_cache.shared && bytes == mai_line_size() &&
                   !line->ragged &&
                   (line->untouched == 0 || mai_resident_bytes(at, bytes) == bytes);
    mai_budget.anchored -= line->anchors > 0 ? bytes : 0;
    mai_policy_remove(line);
    mai_frame_give(recycle ? mai_take_frame(at, bytes) : NULL, bytes);
}

static void destroy_from(mai_lines *lines, size_t from)
{
    for (mai_line *line = lines->line + from; line < lines->line + lines->count; line++) {
        mai_leaves_forget(line);
        if (mai_line_resident(line))
            mai_line_end_frame(line);
    }
    size_t start = offset_of(lines, from);
    if (start < lines->bytes)
        mai_munmap(lines->base + start, lines->bytes - start);
    mai_space_release((mai_span){lines->line + from, lines->line + lines->count});
    mai_list_remove(&lines->link);
    mai_section_leave(lines);
    mai_cache.region_count--;
    mai_cache.line_count -= lines->count;
    mai_budget.footprint -= lines->bytes;
    mai_meta_free(lines->line);
    lines->line = NULL;
}

/* A line that the program's own advice has split into several mappings cannot be moved whole. */
static int move_frame(char *from, char *to)
{
    if (mai_put_frame(to, mai_line_size(), from) == 0)
        return 0;
    if (mai_mmap(to, mai_line_size(), PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED)
        return -errno;
    memcpy(to, from, mai_line_size());
    mai_munmap(from, mai_line_size());
    return 0;
}

static int hand_over(mai_line *line, mai_line *heir)
{
    mai_lines *owner = heir->owner;
    mai_line_state state = mai_line_state_of(line);
    char *from = mai_line_address(line);
    char *to = mai_line_address(heir);
    if (state == MAI_LINE_RESIDENT) {
        mai_expose((mai_span){line, line + 1});
        mai_policy_remove(line);
    }
    memcpy(heir, line, sizeof *heir);
    mai_line_init(heir, owner, state);
    if (state == MAI_LINE_RESIDENT) {
        mai_policy_add(heir);
        return move_frame(from, to);
    }
    int error = mai_attach((mai_span){heir, heir + 1});
    error = error == 0 ? mai_leaves_hand_over(heir, from) : error;
    mai_munmap(from, mai_line_size());
    return error;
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
}
