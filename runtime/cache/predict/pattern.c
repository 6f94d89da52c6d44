#include "cache/predict/pattern.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "os/meta.h"

#define MAX_STEP 64
/* A touch is evidence until the program has passed this part of its lines, within bounds. */
#define RECENT_FRACTION 16
#define LEAST_RECENT 16
#define MOST_RECENT 256
/* Resident lines show no touches. A walk is followed back across so many of them. */
#define MAX_UNSEEN 256

/* The log has room for a cycle that touches each line this many times, within the budget. */
#define LOG_PER_LINE 4
/* A touch follows another if it did so before, with fewer than this between them... */
#define MAX_GAP 4
/* ...and if that other is among the latest few. */
#define ECHOES 8

/* Addresses, because lines are freed. Entry n is at n % capacity, and the first is number 1. */
static struct {
    uintptr_t *entries;
    size_t capacity;
    uint64_t first, end;
} log = {.first = 1, .end = 1};

/* Where a recent touch was in the log before, and how many touches led up to it there too. */
typedef struct echo {
    uint64_t entry;
    unsigned streak;
} echo;

static echo echoes[ECHOES];
static size_t echo_count;

static int64_t place_of(const mai_line_pattern *course, size_t position)
{
    return course->origin + (int64_t)position * course->step;
}

bool mai_pattern_reaches(const mai_line_pattern *course, size_t position)
{
    mai_assert_locked();
    uint64_t place = (uint64_t)place_of(course, position);
    return course->region ? place < course->region->count : place >= log.first && place < log.end;
}

mai_line *mai_pattern_at(const mai_line_pattern *course, size_t position)
{
    mai_assert_locked();
    if (!mai_pattern_reaches(course, position))
        return NULL;
    size_t place = (size_t)place_of(course, position);
    if (course->region)
        return &course->region->line[place];
    return mai_line_at(log.entries[place % log.capacity]);
}

static bool is_even(uint32_t pace, uint32_t other)
{
    return pace <= 2 * other + 1 && other <= 2 * pace + 1;
}

/*
 * How many lines, up to `most`, were touched on the way to the start of a course. Lines that are
 * seen at one time are taken to have been touched in rising order. There are so many longer steps
 * to try that one must also keep an even pace.
 */
static unsigned count_steps(mai_line_pattern course, uint32_t touched_at, unsigned most)
{
    size_t recent = mai_clamp(mai_cache.line_count / RECENT_FRACTION, LEAST_RECENT, MOST_RECENT);
    bool rising = course.step > 0;
    bool adjacent = mai_abs(course.step) == 1;
    unsigned steps = 0;
    unsigned unseen = 0;
    uint32_t last_pace = 0;
    course.step = -course.step;
    for (size_t back = 1; steps < most && unseen < MAX_UNSEEN; back++) {
        const mai_line *line = mai_pattern_at(&course, back);
        if (!line)
            break;
        uint32_t pace = touched_at - line->history.touched_at;
        if (line->history.touched_at != 0 && pace <= recent && (pace > 0 || rising) &&
            (adjacent || steps == 0 || is_even(pace, last_pace))) {
            touched_at = line->history.touched_at;
            last_pace = pace;
            steps++;
        } else if (adjacent && mai_line_resident(line)) {
            unseen++;
        } else {
            break;
        }
    }
    return steps;
}

bool mai_find_stride(const mai_line *line, unsigned evidence, mai_line_pattern *course)
{
    mai_assert_locked();
    *course = (mai_line_pattern){.region = line->region, .origin = line - line->region->line};
    for (course->step = 1; course->step <= MAX_STEP;
         course->step = course->step > 0 ? -course->step : 1 - course->step) {
        unsigned needed =
            mai_abs(course->step) == 1 ? evidence : (unsigned)mai_max(evidence, 2) + 1;
        if (count_steps(*course, line->history.touched_at, needed) == needed)
            return true;
    }
    return false;
}

/* A line keeps only the low bits of its entry's number. Returns 0 if it is not in the log. */
static uint64_t last_entry_of(const mai_line *line)
{
    uint64_t entry = log.end - (uint32_t)((uint32_t)log.end - line->history.logged_at);
    return line->history.logged_at != 0 && entry >= log.first && entry < log.end ? entry : 0;
}

void mai_sort_as_logged(mai_line **lines, size_t count)
{
    mai_assert_locked();
    for (size_t i = 1; i < count; i++) {
        mai_line *line = lines[i];
        size_t to = i;
        for (; to > 0 && last_entry_of(lines[to - 1]) > last_entry_of(line); to--)
            lines[to] = lines[to - 1];
        lines[to] = line;
    }
}

static bool is_entry_of(uint64_t entry, const mai_line *line)
{
    return entry >= log.first && entry < log.end &&
           log.entries[entry % log.capacity] == (uintptr_t)mai_line_address(line);
}

bool mai_find_sequence(const mai_line *line, unsigned evidence, mai_line_pattern *course)
{
    mai_assert_locked();
    echo found = {.entry = last_entry_of(line)};
    for (const echo *earlier = echoes; earlier < echoes + ECHOES; earlier++) {
        for (uint64_t gap = 1; earlier->entry != 0 && gap <= MAX_GAP; gap++) {
            if (earlier->streak >= found.streak && is_entry_of(earlier->entry + gap, line))
                found = (echo){earlier->entry + gap, earlier->streak + 1};
        }
    }
    echoes[echo_count++ % ECHOES] = found;
    *course = (mai_line_pattern){.step = 1, .origin = (int64_t)found.entry};
    return found.streak >= evidence;
}

/* What it held is forgotten. */
static void grow_log(void)
{
    size_t wanted = mai_min(LOG_PER_LINE * mai_cache.line_count,
                            mai_budget_share(MAI_SHARE_TOUCH_LOG) / sizeof *log.entries);
    uintptr_t *entries = wanted > 2 * log.capacity ? mai_meta_new(wanted, sizeof *entries) : NULL;
    if (!entries)
        return;
    mai_meta_free(log.entries);
    log.entries = entries;
    log.capacity = wanted;
    log.first = log.end;
}

void mai_log_touch(mai_line *line)
{
    mai_assert_locked();
    grow_log();
    if (log.capacity == 0)
        return;
    line->history.logged_at = (uint32_t)log.end;
    log.entries[log.end++ % log.capacity] = (uintptr_t)mai_line_address(line);
    log.first = mai_max(log.first, mai_less(log.end, log.capacity));
}
