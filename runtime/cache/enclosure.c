#include "cache/enclosure.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/frames.h"
#include "cache/lines.h"
#include "cache/paging.h"
#include "cache/policy.h"
#include "cache/predictor.h"
#include "cache/section.h"
#include "cache/space.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"
#include "pager/guarded.h"
#include "pager/mapped.h"

#include <errno.h>

/* More writes at once would only keep loads waiting behind them. */
#define MOST_EVICTING 8

static mai_link enclosures = MAI_LIST_INIT(enclosures);
static size_t enclosed_bytes;

void mai_enclosure_open(mai_enclosure *enclosure, size_t page_bytes, size_t bytes)
{
    size_t line_bytes = mai_min(page_bytes, mai_line_size());
    *enclosure = (mai_enclosure){
        .line_bytes = line_bytes,
        .capacity = bytes / line_bytes,
        .residents = MAI_LIST_INIT(enclosure->residents),
        .dismissed = MAI_LIST_INIT(enclosure->dismissed),
    };
    mai_list_append(&enclosures, &enclosure->link);
}

void mai_enclosure_close(mai_enclosure *enclosure)
{
    mai_list_remove(&enclosure->link);
}

bool mai_enclosure_add(mai_enclosure *enclosure, mai_lines *lines, size_t bytes)
{
    *lines = (mai_lines){
        .base = mai_reserve(bytes, mai_line_size()),
        .bytes = bytes,
        .count = bytes / enclosure->line_bytes,
        .halvings = (uint8_t)__builtin_ctzll(mai_line_size() / enclosure->line_bytes),
        .enclosure = enclosure,
        .streams = MAI_LIST_INIT(lines->streams),
        .order = MAI_LIST_INIT(lines->order),
        .section = MAI_DEFAULT_SECTION,
        .firm = true,
        .advice = MAI_ADVICE_SWEEP,
        .advice_before_trial = MAI_ADVICE_SWEEP,
    };
    if (!lines->base)
        return false;
    lines->line = mai_meta_new(lines->count, sizeof *lines->line);
    if (!lines->line) {
        mai_munmap(lines->base, bytes);
        return false;
    }
    for (mai_line *line = lines->line; line < lines->line + lines->count; line++) {
        mai_line_init(line, lines, MAI_LINE_ABSENT);
        line->slot = MAI_NO_SLOT;
    }
    enclosure->count[MAI_LINE_ABSENT] += lines->count;
    mai_list_append(&mai_cache.enclosed, &lines->link);
    return true;
}

static void end_contents(mai_line *line)
{
    if (mai_line_resident(line)) {
        mai_line_end_frame(line);
        mai_line_enter(line, MAI_LINE_EVICTING);
        mai_insist(mai_guard(mai_line_address(line), mai_line_bytes(line)), "unmap");
        mai_line_enter(line, MAI_LINE_COLD);
        line->owner->enclosure->evictions--;
    }
    mai_line_enter(line, MAI_LINE_ABSENT);
    mai_budget.footprint -= mai_line_bytes(line);
    enclosed_bytes -= mai_line_bytes(line);
    mai_cache.line_count--;
}

void mai_enclosure_remove(mai_lines *lines)
{
    mai_lines_quiet(lines, 0);
    for (mai_line *line = lines->line; line < lines->line + lines->count; line++) {
        if (!mai_line_absent(line))
            end_contents(line);
    }
    lines->enclosure->count[MAI_LINE_ABSENT] -= lines->count;
    mai_space_release(mai_lines_whole(lines));
    mai_munmap(lines->base, lines->bytes);
    mai_list_remove(&lines->link);
    mai_meta_free(lines->line);
}

static size_t with_frames(const mai_enclosure *enclosure)
{
    const size_t *count = enclosure->count;
    return count[MAI_LINE_LOADING] + count[MAI_LINE_RESIDENT] + count[MAI_LINE_EVICTING];
}

bool mai_enclosure_has_room(const mai_enclosure *enclosure)
{
    return with_frames(enclosure) < enclosure->capacity;
}

size_t mai_enclosure_staying(const mai_enclosure *enclosure)
{
    return with_frames(enclosure) + enclosure->count[MAI_LINE_WANTED] -
           enclosure->count[MAI_LINE_EVICTING] - enclosure->dismissed_count;
}

size_t mai_enclosed_bytes(void)
{
    return enclosed_bytes;
}

void mai_enclosure_pause_leads(const mai_enclosure *enclosure)
{
    mai_each_region_in (&mai_cache.enclosed, lines) {
        if (lines->enclosure == enclosure)
            mai_predictor_pause(lines);
    }
}

static int start_resident(mai_line *line)
{
    size_t bytes = mai_line_bytes(line);
    if (!mai_enclosure_has_room(line->owner->enclosure))
        return -ENODEV;
    int error = mai_commit(mai_line_address(line), bytes, true);
    if (error != 0)
        return error;
    mai_budget.charged += bytes;
    line->untouched = (uint32_t)bytes;
    line->ragged = false;
    line->copy = MAI_COPY_ZERO;
    mai_set_pager(line, &mai_mapped_pager);
    mai_line_enter(line, MAI_LINE_RESIDENT);
    mai_policy_add(line);
    return 0;
}

static int start_cold(mai_line *line)
{
    mai_set_pager(line, &mai_guarded_pager);
    mai_line_enter(line, MAI_LINE_COLD);
    int error = mai_space_take((mai_span){line, line + 1});
    if (error != 0)
        mai_line_enter(line, MAI_LINE_ABSENT);
    return error;
}

int mai_line_occupy(mai_line *line)
{
    int error = mai_cache.tiering ? start_cold(line) : start_resident(line);
    if (error != 0)
        return error;
    mai_budget.footprint += mai_line_bytes(line);
    enclosed_bytes += mai_line_bytes(line);
    mai_cache.line_count++;
    return 0;
}

bool mai_line_vacate(mai_line *line)
{
    if (mai_line_absent(line))
        return true;
    if (line->holds > 0 || mai_line_frozen(line) ||
        !(mai_line_cold(line) || mai_line_resident(line)))
        return false;
    end_contents(line);
    mai_space_release((mai_span){line, line + 1});
    return true;
}

static void set_dismissed(mai_line *line, bool dismissed)
{
    mai_enclosure *enclosure = line->owner->enclosure;
    enclosure->dismissed_count = enclosure->dismissed_count - line->dismissed + dismissed;
    line->dismissed = dismissed;
    mai_list_move(dismissed ? &enclosure->dismissed : &enclosure->residents, &line->enclosed);
}

void mai_line_dismiss(mai_line *line)
{
    set_dismissed(line, true);
}

void mai_line_recall(mai_line *line)
{
    if (line->dismissed)
        set_dismissed(line, false);
}

mai_line *mai_next_dismissed(void)
{
    mai_list_each (link, &enclosures) {
        mai_enclosure *enclosure = MAI_CONTAINER(link, mai_enclosure, link);
        while (enclosure->dismissed_count > 0 &&
               enclosure->count[MAI_LINE_EVICTING] < MOST_EVICTING) {
            mai_line *line = MAI_CONTAINER(enclosure->dismissed.next, mai_line, enclosed);
            if (mai_line_evictable(line))
                return line;
            mai_line_recall(line);
        }
    }
    return NULL;
}

void mai_enclosure_note(mai_line *line, mai_line_state before)
{
    mai_enclosure *enclosure = line->owner->enclosure;
    enclosure->count[before]--;
    enclosure->count[mai_line_state_of(line)]++;
    enclosure->evictions += before == MAI_LINE_EVICTING && mai_line_cold(line);
    if (before == MAI_LINE_RESIDENT) {
        mai_line_recall(line);
        mai_list_remove(&line->enclosed);
    }
    if (mai_line_resident(line))
        mai_list_append(&enclosure->residents, &line->enclosed);
}
