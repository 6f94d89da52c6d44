/*
 * The best victim is the line whose next use is furthest off, for what a miss on it costs. That use
 * is in the schedule if loops announce the line's uses. Otherwise it is estimated from the interval
 * between the line's past uses. Under a repeated pass over more data than fits, either gives a line
 * which has just been passed, so a fixed part of the data stays resident where LRU would miss every
 * line.
 *
 * Before that score comes a line's class: dead lines go first and protected ones last, and a
 * section that is over its quota gives way to one that is not.
 *
 * Not every line is scored. The candidates are those released most recently, and those under a
 * clock hand that circles the list of resident lines.
 */
#include "cache/core/eviction.h"

#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "os/settings.h"
#include "os/sys.h"

#define RECENT_CANDIDATES 32
#define CIRCLING_CANDIDATES 128
#define LEAST_WORTH (1.0F / 1024)

/* A line that is neither written now nor read later costs only its changes of mapping. */
#define CLEAN_OVERWRITTEN_COST 0.125F

/* A region's short last line needs a fresh frame of small pages each time that it is loaded. */
#define SHORT_LINE_COST 4.0F

/* A wasted load of the planner cancels so many useful ones. A region's balance is bounded. */
#define WASTE_WEIGHT 4
#define MOST_BALANCE 64

static mai_link residents = MAI_LIST_INIT(residents); /* least recently released first */
static mai_link *hand = &residents;
static size_t resident_count;
static size_t untouched_bytes;

/* The planner's load of a line, if there was one, has turned out to be used or wasted. */
static void note_planned_outcome(mai_line *line, bool used)
{
    int *balance = &line->region->schedule.balance;
    if (line->schedule.planned && used) {
        *balance += *balance < MOST_BALANCE;
    } else if (line->schedule.planned) {
        *balance -= WASTE_WEIGHT;
        mai_traffic.misplanned += mai_line_bytes(line);
    }
    line->schedule.planned = false;
}

void mai_eviction_add(mai_line *line)
{
    mai_assert_locked();
    line->eviction.last_use = mai_use_clock();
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
    note_planned_outcome(line, false);
    mai_list_remove(&line->link);
    resident_count--;
    line->region->section->resident_bytes -= mai_line_bytes(line);
    untouched_bytes -= line->frame.untouched;
}

static float blend(float average, float sample)
{
    return average > 0 ? (average + sample) / 2 : sample;
}

void mai_eviction_note_hold(mai_line *line, mai_use use)
{
    mai_assert_locked();
    mai_use_clock_tick();
    line->schedule.announced = mai_schedule_note_use(line, use);
    if (line->schedule.announced)
        line->refault_weight /= 2;
    note_planned_outcome(line, true);
    if (line->eviction.cost > 0)
        line->eviction.interval =
            blend(line->eviction.interval, (float)(mai_use_clock() - line->eviction.last_use));
    line->eviction.cost = blend(line->eviction.cost, use == MAI_USE_WRITE ? 2 : 1);
}

void mai_eviction_note_release(mai_line *line)
{
    mai_assert_locked();
    line->eviction.last_use = mai_use_clock();
    if (mai_line_state_of(line) == MAI_LINE_RESIDENT) {
        mai_eviction_remove(line);
        mai_eviction_add(line);
    }
}

/*
 * Until a line has been used twice, the guess is that the program passes over all its data in turn.
 */
static float expected_interval(const mai_line *line)
{
    if (line->eviction.interval > 0)
        return line->eviction.interval;
    const mai_section *section = line->region->section;
    float worth = mai_section_is_random(section) ? 1 : section->plan.worth;
    return (float)mai_cache.line_count / (worth > LEAST_WORTH ? worth : LEAST_WORTH);
}

/*
 * A fixed number from 0 to 1 that is spread evenly over any run of lines. Evicting the same
 * scattered lines in every pass keeps the device busy while the loop is in the resident ones.
 */
static float spread(const mai_line *line)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    return (float)(line->slot * golden_ratio) / (float)UINT32_MAX;
}

void mai_eviction_expect_use(mai_line *line)
{
    mai_assert_locked();
    line->eviction.last_use = mai_use_clock() - (uint64_t)expected_interval(line);
}

bool mai_line_evictable(const mai_line *line)
{
    mai_assert_locked();
    return mai_line_state_of(line) == MAI_LINE_RESIDENT && line->hold.count == 0 &&
           line->slot != MAI_NO_SLOT && !mai_line_pinned(line);
}

/* No line is evicted while a candidate of a later class could be. */
typedef enum {
    NO_CANDIDATE,
    PROTECTED,
    WITHIN_QUOTA,
    ORDINARY,
    OVER_QUOTA,
    HINTED_COLD,
    DEAD,
} victim_class;

static victim_class class_of(const mai_line *line)
{
    const mai_section *section = line->region->section;
    /* A dead line that is about to be overwritten would soon need a frame again. */
    if (line->hold.dead && line->hold.use != MAI_USE_OVERWRITE)
        return DEAD;
    if (line->hint.kind == MAI_HINTED_COLD)
        return HINTED_COLD;
    if (line->admitted || line->hint.hot)
        return PROTECTED;
    if (section->plan.share == 0)
        return ORDINARY;
    return mai_section_is_random(section) || section->resident_bytes > section->quota
               ? OVER_QUOTA
               : WITHIN_QUOTA;
}

static float age_of(const mai_line *line)
{
    return (float)(mai_use_clock() - line->eviction.last_use);
}

static mai_next_use next_use_of(const mai_line *line)
{
    mai_next_use next = mai_schedule_next_use(line);
    /* The schedule has all the uses of a line only if loops announce them all. */
    if (line->schedule.announced && line->refault_weight == 0) {
        next.distance += next.known ? 0 : expected_interval(line) + age_of(line);
        return next;
    }
    /* The longer a line is overdue, the longer it is likely to stay so. */
    float guess =
        __builtin_fabsf(expected_interval(line) - age_of(line)) / (float)(1 + line->refault_weight);
    return next.known && next.distance < guess ? next : (mai_next_use){.distance = guess};
}

/* The transfers that evicting a line adds. One that is overwritten next is not read again. */
static float cost_of(const mai_line *line, mai_next_use next)
{
    if (next.known && next.use == MAI_USE_OVERWRITE)
        return line->frame.copy == MAI_COPY_STALE ? 1 : CLEAN_OVERWRITTEN_COST;
    return line->eviction.cost > 0 ? line->eviction.cost : 1;
}

static bool is_short(const mai_line *line)
{
    return mai_line_bytes(line) < mai_line_size() && !line->region->pool;
}

static float score_of(const mai_line *line, mai_next_use next)
{
    if (line->region->section->plan.lru || !mai_works(MAI_WITH_RETENTION))
        return age_of(line);
    float cost = cost_of(line, next) * (is_short(line) ? SHORT_LINE_COST : 1);
    return next.distance * (1 + spread(line) / 2) / cost;
}

typedef struct choice {
    mai_line *line;
    victim_class class;
    float score, distance;
} choice;

static void consider(choice *best, mai_link *link)
{
    mai_line *line = MAI_CONTAINER(link, mai_line, link);
    if (link == &residents || !mai_line_evictable(line))
        return;
    mai_next_use next = next_use_of(line);
    choice this = {line, class_of(line), score_of(line, next), next.distance};
    if (this.class > best->class || (this.class == best->class && this.score > best->score))
        *best = this;
}

static choice choose(void)
{
    choice best = {0};
    mai_link *recent = residents.prev;
    for (int i = 0; i < RECENT_CANDIDATES && recent != &residents; i++, recent = recent->prev)
        consider(&best, recent);
    for (size_t i = 0; i <= resident_count && (i < CIRCLING_CANDIDATES || best.class < ORDINARY);
         i++) {
        consider(&best, hand);
        /* The line after one that is hinted to be cold is likely to be the next victim. */
        if (best.class == HINTED_COLD && hand == &best.line->link)
            break;
        hand = hand->next;
    }
    return best;
}

mai_line *mai_eviction_choose(void)
{
    mai_assert_locked();
    return choose().line;
}

bool mai_eviction_has_victim(float distance)
{
    mai_assert_locked();
    choice best = choose();
    return best.class > ORDINARY || (best.class == ORDINARY && best.distance >= distance);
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
