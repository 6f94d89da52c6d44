#include "cache/core/eviction.h"

#include "cache/core/section.h"
#include "cache/core/state.h"
#include "os/settings.h"
#include "os/sys.h"

/* A victim is the best of the lines left most recently and of those under a circling hand. */
#define RECENT_CANDIDATES 32
#define CIRCLING_CANDIDATES 128
#define LEAST_WORTH (1.0F / 1024)

static mai_link residents = MAI_LIST_INIT(residents); /* least recently left first */
static mai_link *hand = &residents;
static size_t resident_count;
static size_t untouched_bytes;
static uint64_t now = 1;

void mai_eviction_add(mai_line *line)
{
    mai_assert_locked();
    line->eviction.last_use = now;
    mai_list_append(&residents, &line->link);
    resident_count++;
    line->region->section->resident_bytes += mai_line_bytes(line);
    untouched_bytes += line->frame.untouched;
}

void mai_eviction_remove(mai_line *line)
{
    mai_assert_locked();
    if (hand == &line->link)
        hand = hand->next;
    mai_list_remove(&line->link);
    resident_count--;
    line->region->section->resident_bytes -= mai_line_bytes(line);
    untouched_bytes -= line->frame.untouched;
}

static float blend(float average, float sample)
{
    return average > 0 ? (average + sample) / 2 : sample;
}

uint64_t mai_use_clock(void)
{
    mai_assert_locked();
    return now;
}

void mai_use_clock_tick(void)
{
    mai_assert_locked();
    now++;
}

void mai_eviction_note_hold(mai_line *line, mai_use use)
{
    mai_assert_locked();
    now++;
    if (line->eviction.cost > 0)
        line->eviction.interval =
            blend(line->eviction.interval, (float)(now - line->eviction.last_use));
    line->eviction.cost = blend(line->eviction.cost, use == MAI_USE_WRITE ? 2 : 1);
}

void mai_eviction_note_release(mai_line *line)
{
    mai_assert_locked();
    line->eviction.last_use = now;
    if (mai_line_state_of(line) == MAI_LINE_RESIDENT) {
        mai_eviction_remove(line);
        mai_eviction_add(line);
    }
}

/* Until a line has been used twice, guess that the program sweeps all its data in turn. */
static float expected_interval(const mai_line *line)
{
    if (line->eviction.interval > 0)
        return line->eviction.interval;
    const mai_section *section = line->region->section;
    float worth = mai_section_is_random(section) ? 1 : section->plan.worth;
    return (float)mai_cache.line_count / (worth > LEAST_WORTH ? worth : LEAST_WORTH);
}

/*
 * A fixed number from 0 to 1 that is spread evenly over any run of lines. Preferring the same
 * scattered lines each time keeps the device busy while the loop is in the resident part.
 */
static float rank(const mai_line *line)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    return (float)(line->slot * golden_ratio) / (float)UINT32_MAX;
}

void mai_eviction_expect_use(mai_line *line)
{
    mai_assert_locked();
    line->eviction.last_use = now - (uint64_t)expected_interval(line);
}

bool mai_line_evictable(const mai_line *line)
{
    mai_assert_locked();
    return mai_line_state_of(line) == MAI_LINE_RESIDENT && line->hold.count == 0 &&
           line->slot != MAI_NO_SLOT && !mai_line_pinned(line);
}

/* No line goes while a candidate with less of a claim could. */
typedef enum {
    NO_CANDIDATE,
    KEPT,
    WITHIN_SHARE,
    ORDINARY,
    OVER_SHARE,
    HINTED_COLD,
    DEAD,
} standing;

static standing standing_of(const mai_line *line)
{
    const mai_section *section = line->region->section;
    /* One that awaits its overwrite is due soon, and would need a frame again. */
    if (line->hold.dead && line->hold.use != MAI_USE_OVERWRITE)
        return DEAD;
    if (line->hint.kind == MAI_HINTED_COLD)
        return HINTED_COLD;
    if (line->admission.admitted || line->hint.hot)
        return KEPT;
    if (section->plan.share == 0)
        return ORDINARY;
    return mai_section_is_random(section) || section->resident_bytes > section->quota
               ? OVER_SHARE
               : WITHIN_SHARE;
}

static float dispensability(const mai_line *line)
{
    float age = (float)(now - line->eviction.last_use);
    if (line->region->section->plan.lru || !mai_works(MAI_WITH_RETENTION))
        return age;
    /* The longer a line is overdue, the longer it is likely to stay so. */
    float distance = __builtin_fabsf(expected_interval(line) - age);
    return distance * (1 + rank(line) / 2) / (line->eviction.cost > 0 ? line->eviction.cost : 1) /
           (float)(1 + line->eviction.refault_weight);
}

typedef struct choice {
    mai_line *line;
    standing standing;
    float score;
} choice;

static void consider(choice *best, mai_link *link)
{
    mai_line *line = MAI_CONTAINER(link, mai_line, link);
    if (link == &residents || !mai_line_evictable(line))
        return;
    choice this = {line, standing_of(line), dispensability(line)};
    if (this.standing > best->standing ||
        (this.standing == best->standing && this.score > best->score))
        *best = this;
}

mai_line *mai_eviction_choose(void)
{
    mai_assert_locked();
    choice best = {0};
    mai_link *recent = residents.prev;
    for (int i = 0; i < RECENT_CANDIDATES && recent != &residents; i++, recent = recent->prev)
        consider(&best, recent);
    for (size_t i = 0; i <= resident_count && (i < CIRCLING_CANDIDATES || best.standing < ORDINARY);
         i++) {
        consider(&best, hand);
        /* The next victim is likely to follow it. */
        if (best.standing == HINTED_COLD && hand == &best.line->link)
            break;
        hand = hand->next;
    }
    return best.line;
}

void mai_eviction_put_first(mai_line *line)
{
    mai_assert_locked();
    if (hand == &line->link)
        return;
    mai_list_move(hand, &line->link);
    hand = &line->link;
}

static void set_untouched(mai_line *line, size_t bytes)
{
    untouched_bytes = untouched_bytes - line->frame.untouched + bytes;
    line->frame.untouched = (uint32_t)bytes;
}

void mai_eviction_note_emptied(mai_line *line)
{
    mai_assert_locked();
    set_untouched(line, mai_line_bytes(line));
}

size_t mai_untouched_bytes(bool recount)
{
    mai_assert_locked();
    if (!recount || untouched_bytes == 0)
        return untouched_bytes;
    mai_list_each (link, &residents) {
        mai_line *line = MAI_CONTAINER(link, mai_line, link);
        size_t bytes = mai_line_bytes(line);
        if (line->frame.untouched > 0)
            set_untouched(line, bytes - mai_resident_bytes(mai_line_address(line), bytes));
    }
    return untouched_bytes;
}
